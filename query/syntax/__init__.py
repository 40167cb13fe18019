"""Query text to a tree of terms."""
