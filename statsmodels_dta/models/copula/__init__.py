"""Beta-binomial margins joined by a copula."""

from .model import CopulaBetaBinomial
