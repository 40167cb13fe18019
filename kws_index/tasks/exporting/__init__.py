"""A store's transcripts as files."""
