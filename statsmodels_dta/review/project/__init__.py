"""A review's choices, and the file that keeps them."""
