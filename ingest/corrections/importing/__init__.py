"""Reads files of corrections, and finds the page that each belongs to."""
