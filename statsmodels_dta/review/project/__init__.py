"""Hold a review's input files and choices, and keep them in a project file."""
