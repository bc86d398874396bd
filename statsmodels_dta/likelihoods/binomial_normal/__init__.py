"""Binomial counts with normal random effects."""
