"""What a researcher takes away: topics, the notebook, and transcripts."""
