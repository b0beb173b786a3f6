"""`analyze` and its result, the methods from outside the paper, and checks, advice and diagnostics."""
