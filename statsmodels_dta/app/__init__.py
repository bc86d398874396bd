"""The app, which carries out a review in a browser. ``serve.py`` starts it."""
