"""Whether to believe a fit: influence, assumptions, asymmetry and the choice of model."""
