"""Loading a file or a DataFrame: read its cells, name the columns, convert, check, and merge."""
