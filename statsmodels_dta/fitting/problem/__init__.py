"""A model before fitting, with a part for each of its jobs."""
