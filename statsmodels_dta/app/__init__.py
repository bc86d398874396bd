"""A review in a browser. ``serve.py`` starts it."""
