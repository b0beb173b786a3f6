"""Numerics that know nothing of labels or users: compiled kernels, and regression on cells in plain numpy."""
