"""Reading scans with a model of Kraken, in the place of the built-in recogniser."""
