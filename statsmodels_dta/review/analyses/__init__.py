"""A review's fits, and the tables of numbers that they give."""
