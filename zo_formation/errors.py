"""The two ways in which a command fails."""

from collections.abc import Callable
from typing import Any

ON_FAILURE: list[Callable[[BaseException], None]] = []
"""Each is called if the command ends by an exception, so that what it began does not look alive."""


class InputError(ValueError):
    """A file, flag or parameter is wrong. Commands exit with status 2."""


class RunError(RuntimeError):
    """A run that started could not finish. Commands exit with status 1."""

    learned: Any = None
    """From `learn`: the result so far."""
