"""Documents and tables, and the code that writes them as text, HTML, LaTeX, CSV and Word.

Nothing here depends on the statistics.
"""
