"""The results that users hold, which present a fit through the methods of statsmodels."""
