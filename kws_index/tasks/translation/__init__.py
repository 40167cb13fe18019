"""Translation by Grammar Association, after Prat. It serves formulaic text only."""
