"""The first stage of a load: from a file's bytes to grids of text."""
