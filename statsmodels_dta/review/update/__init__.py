"""Set a review beside an earlier folder of it, and find what changed and why."""
