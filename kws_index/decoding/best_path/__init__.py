"""Decoding a line: the one best reading that a vocabulary or a pattern allows."""
