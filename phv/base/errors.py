"""The error that bad input raises."""


class PhvError(Exception):
    """A fault that the user can mend. Its message is one line: the file, the cause and the cure."""
