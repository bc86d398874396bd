"""The plan of a review, which is what it was asked, and the records of what it found."""
