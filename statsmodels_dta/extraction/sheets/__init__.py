"""Find the studies in a grid of cells."""
