"""What a reviewer's table means: its rows, roles and doubts, found in stages."""
