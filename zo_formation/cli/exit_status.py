"""Turning a command's errors into one message and an exit status."""

from __future__ import annotations

import os
import signal
import sys
from collections.abc import Callable

from zo_formation.errors import ON_FAILURE, InputError, RunError


def exit_status(program: str, command: Callable[[], int]) -> int:
    """Run a command: its own status, 2 for bad input, or 1 for a run that failed."""
    try:
        return _leaving_word(command)
    except (InputError, RunError) as error:
        print(f"{program}: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except MemoryError:
        print(f"{program}: out of memory", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
    except BrokenPipeError:
        # The reader has gone, as with `| head`. Python would complain again when it flushes.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + signal.SIGPIPE


def _leaving_word(command: Callable[[], int]) -> int:
    try:
        return command()
    except BaseException as error:
        for note_failure in ON_FAILURE:
            note_failure(error)
        raise
    finally:
        ON_FAILURE.clear()
