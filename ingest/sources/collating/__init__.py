"""Sets several readings of one page side by side, and makes one of them."""
