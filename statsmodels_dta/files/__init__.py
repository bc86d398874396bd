"""Bytes in, a frame out; and writing a file whole."""
