"""What a review's table holds. Nothing here fits a model."""
