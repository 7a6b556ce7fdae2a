"""The errors that the Python interface raises, beside DuckDB's own."""


class ReliaDuckError(Exception):
    """A mistake that the user can put right. The message says how."""


class LoadError(ReliaDuckError):
    """A source was refused, and the database is as it was."""
