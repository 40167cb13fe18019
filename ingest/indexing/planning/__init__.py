"""What a run of indexing is to do with each page. Only `gathering` reads a file."""
