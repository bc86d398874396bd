"""Tables and prose, and their forms: text, HTML, LaTeX, CSV and JSON."""
