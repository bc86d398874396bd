"""Write a review's manuscript and its supplement."""
