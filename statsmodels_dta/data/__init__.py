"""A frame and formulas in; one validated table of studies out."""
