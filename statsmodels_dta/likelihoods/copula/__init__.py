"""Beta-binomial margins joined by a copula.

``margins`` has the beta-binomial distribution, and ``independent`` the likelihood of margins that
no copula joins. ``bivariate`` joins two margins by any copula of ``families``, and ``trivariate``
joins three by Gauss's. A copula joins either the counts (``of_counts`` and ``three_counts``) or the
probabilities behind them (``of_probabilities`` and ``three_probabilities``).
"""
