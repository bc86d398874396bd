"""Write files safely, share work among processes, and show progress."""
