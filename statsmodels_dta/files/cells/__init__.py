"""What one header or one cell means, as people type it."""
