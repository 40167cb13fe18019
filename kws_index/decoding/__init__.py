"""Compiled kernels over flat arrays, each behind a thin checked wrapper."""
