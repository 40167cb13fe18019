"""Search by example: a written word is the query for its other places."""
