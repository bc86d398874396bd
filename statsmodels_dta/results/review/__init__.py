"""What a review was asked, and the records of what it found."""
