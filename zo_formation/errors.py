"""The two ways in which a command fails."""


class InputError(ValueError):
    """A file, flag or parameter is wrong. Commands exit with status 2."""


class RunError(RuntimeError):
    """A run that started could not finish. Commands exit with status 1."""
