"""The statsmodels face of a fit."""
