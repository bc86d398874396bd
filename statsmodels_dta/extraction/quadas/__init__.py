"""Find QUADAS-2 judgements, in the table of counts or in another."""
