"""What can be done with pages besides searching them. A folder holds its model, files, measures and entry point."""
