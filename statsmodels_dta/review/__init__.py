"""Drive many fits of one review."""
