"""Sketches: a few bytes for each letter of a line, which vector instructions can scan for any word."""
