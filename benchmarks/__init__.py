"""Measurements on the real collections in ../shared. docs/ gives the results."""
