"""The estimators that are not in the paper."""
