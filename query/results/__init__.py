"""What a searcher gets back: hits, their spots and explanations, exports and suggestions."""
