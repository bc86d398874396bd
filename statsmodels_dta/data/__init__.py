"""Turn a user's frame and formulas into one validated table of studies, called ``Studies``."""
