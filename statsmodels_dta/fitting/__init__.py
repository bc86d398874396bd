"""From a problem to a fit: the search, covariances, the bootstrap, profiles and Wald tests."""
