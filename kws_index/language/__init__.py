"""Models of what people write."""
