"""Beta-binomial margins joined by a copula.

``families`` has the copulas and ``margins`` the beta-binomial distribution. A copula joins either
the counts (``of_counts``) or the probabilities behind them (``of_probabilities``), and ``joint``
makes a likelihood of these parts.
"""
