"""A review's manuscript and its supplement."""
