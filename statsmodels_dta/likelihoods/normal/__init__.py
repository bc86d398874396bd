"""Effect sizes that are normal, with known within-study variances."""
