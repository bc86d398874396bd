"""From a problem and priors to draws from the posterior."""
