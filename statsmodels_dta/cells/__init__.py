"""Interpret one header, cell or column of a table, as people type them.

These modules know nothing of files or models, so any other part of the package may use them.
"""
