"""The two ways a command can fail. Both carry a message that is fit to show to the user."""


class InputError(Exception):
    """The user's arguments, config or file are wrong. Exit status 2."""


class RunError(Exception):
    """The input was right, but the machine refused: a busy port, a full disk. Exit status 1."""
