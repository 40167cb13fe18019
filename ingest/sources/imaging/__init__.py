"""Scans as files and as pixels."""
