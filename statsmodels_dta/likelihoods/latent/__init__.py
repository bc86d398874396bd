"""Two-by-two tables against a reference standard that errs."""
