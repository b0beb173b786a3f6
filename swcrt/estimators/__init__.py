"""Estimators: each maps the cell grid and a batch of assignments to one estimate for each."""
