"""Query text to syntax tree, plan, candidates, rescored lines and hits."""
