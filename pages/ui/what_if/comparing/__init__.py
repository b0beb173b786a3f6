"""Comparing methods on simulated trials, as the paper does."""
