"""A review's analyses. Each takes rows and returns records; none writes a sentence, or warns."""
