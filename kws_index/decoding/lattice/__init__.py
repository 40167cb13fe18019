"""Indexing a line: every reading of its matrix, weighted by the word model."""
