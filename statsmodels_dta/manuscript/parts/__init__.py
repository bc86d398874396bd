"""The parts of a manuscript that the report of one fit and that of a review share."""
