"""Searching lines: the probability that a pattern occurs, summed over readings."""
