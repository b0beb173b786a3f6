"""The compiled inner loops. Importing one imports numba, so callers do that only when they need it."""
