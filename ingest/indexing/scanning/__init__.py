"""Has scans read, for an index and for the commands that need no store."""
