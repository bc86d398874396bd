"""Safe writing, helper processes and progress."""
