"""What a header, a cell or a column means, as people type it. Anything may use these."""
