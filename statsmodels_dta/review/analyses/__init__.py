"""Run a review's analyses.

Each analysis takes rows of two-by-two tables, and returns *records* of what was done and found. No
analysis writes a sentence or gives a warning.
"""
