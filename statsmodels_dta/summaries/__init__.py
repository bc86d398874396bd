"""statsmodels' own tables of a fit: summaries, regression tables and JSON."""
