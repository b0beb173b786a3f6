"""Regression on the cells with any fixed effects, in plain numpy: it runs once an analysis, and needs no compiling."""
