"""Results as tables, prose, a report and a script."""
