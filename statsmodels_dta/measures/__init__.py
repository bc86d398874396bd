"""What a fit says: accuracy, curves, regions, heterogeneity and weights."""
