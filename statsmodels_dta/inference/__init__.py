"""Covariances, accuracy measures, weights, SROC curves and diagnostics."""
