"""How well search works, on a run or on transcribed pages."""
