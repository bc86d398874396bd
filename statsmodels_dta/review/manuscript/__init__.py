"""A review's report, and the folder that holds it."""
