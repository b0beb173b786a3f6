"""Permutation inference: assignments, p-values and intervals."""
