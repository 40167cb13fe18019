"""Files to pages, pages to weighted word candidates, candidates to a store."""
