"""One short module per model: its options, parameter names and likelihood."""
