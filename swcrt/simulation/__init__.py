"""Simulated trials: scenarios, studies of the methods on them, and closed-form variances."""
