"""Readers of matrix files, and what must be inferred to use them."""
