"""Work out what a reviewer's table means: which rows to use, and what each column holds.

``formats`` turns a file's bytes into a grid of cells, and ``sheets`` finds the studies in the grid.
The stages in ``stages.py`` then give the columns their roles. Start with ``table.py``.
"""
