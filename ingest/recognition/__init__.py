"""Scans to matrices."""
