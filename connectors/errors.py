"""The errors that commands report without a traceback."""


class InputError(Exception):
    """A mistake in what the user gave. The message says what, where, and what to do. Exit 2."""


class OperationError(Exception):
    """Something around comove failed, such as the broker or the disk. Exit 1."""
