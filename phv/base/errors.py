"""The error that bad input raises."""


class PhvError(Exception):
    """An error that the user can fix. Its message is one line: the file, the cause and the remedy."""
