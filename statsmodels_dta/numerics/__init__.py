"""Quadrature, the optimiser, links and automatic differentiation."""
