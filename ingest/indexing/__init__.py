"""Pages to weighted word candidates, and those to a store."""
