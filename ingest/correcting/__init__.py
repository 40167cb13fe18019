"""Correcting single lines, in a folder of PAGE-XML and in the store. `corrections` says what a correction is."""
