"""Measures, run and truth files, and reports."""
