"""What the built-in recogniser knows of one hand: its alphabet, and a head that corrected lines teach."""
