"""Every section of a paper, for one fit or a whole review."""
