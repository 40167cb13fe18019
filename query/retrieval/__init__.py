"""Which lines to score: those that the index points to, or all."""
