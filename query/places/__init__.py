"""Where the terms of a query may stand in a passage, and how probably."""
