"""Readers of transcripts other than PAGE-XML and ALTO. One file may hold a whole volume."""
