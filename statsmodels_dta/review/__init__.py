"""Carry out a whole review: plan it from its table, run its analyses and write its folder."""
