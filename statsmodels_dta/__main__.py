"""This file lets the command be run as ``python -m statsmodels_dta``."""

import sys

from .cli import main

if __name__ == "__main__":
    sys.exit(main())
