"""Write every section of a paper, for one fit or for a whole review."""
