"""Write the report of a single fit."""
