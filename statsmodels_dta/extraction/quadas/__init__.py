"""Find QUADAS judgements, in the table of counts or in a separate table."""
