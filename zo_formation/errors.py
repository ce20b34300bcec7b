"""The two ways in which a command fails."""

from typing import Any


class InputError(ValueError):
    """A file, flag or parameter is wrong. Commands exit with status 2."""


class RunError(RuntimeError):
    """A run that started could not finish. Commands exit with status 1."""

    learned: Any = None
    """From `learn`: the result so far."""
