"""The lines of a scan: where they are, their order, and their images."""
