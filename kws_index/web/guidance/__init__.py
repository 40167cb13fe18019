"""What helps a visitor on: completions, wider filters, and messages in their own terms."""
