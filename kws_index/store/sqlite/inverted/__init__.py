"""The inverted index of the embedded store."""
