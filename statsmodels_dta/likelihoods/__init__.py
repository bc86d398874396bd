"""Arrays in; per-study log-likelihoods, scores and Hessians out."""
