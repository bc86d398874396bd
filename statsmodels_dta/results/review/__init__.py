"""What a review asked and found, as its manuscript is given it."""
