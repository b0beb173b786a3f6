"""Values: text to numbers, dates and ordered periods. The conventions are arguments."""
