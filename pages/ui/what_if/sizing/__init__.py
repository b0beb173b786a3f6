"""Sizing a trial for the method that will analyse it."""
