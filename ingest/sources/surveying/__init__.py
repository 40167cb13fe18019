"""The steps of discovery that concern transcripts, and files that are no pages."""
