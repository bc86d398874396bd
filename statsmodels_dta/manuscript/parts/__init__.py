"""The parts of a manuscript that are shared by a review and the report of a single fit."""
