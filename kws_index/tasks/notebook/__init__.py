"""A researcher's verdicts on the hits for a name, and what follows from them."""
