"""Keeps the pages of a store in step with its corrections."""
