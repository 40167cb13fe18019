"""What a correction is, which line it belongs to, and how stores and folders keep it."""
