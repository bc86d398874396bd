"""Blocks and tables, and their forms: text, HTML, LaTeX, CSV and Word. It knows no statistics."""
