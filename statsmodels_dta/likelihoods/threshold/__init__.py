"""Counts at several thresholds."""
