"""The progress display: a bar on a terminal, and a line now and then in a log."""

from __future__ import annotations

import sys
import time

_SECONDS_BETWEEN_LINES = 2.0


class Progress:
    """Shows the episode and the cost."""

    def __init__(self, done: int, total: int | None) -> None:
        self._total = total
        self._last_line = -_SECONDS_BETWEEN_LINES
        self._bar = None
        if sys.stderr.isatty():
            from tqdm import tqdm  # Slow to import, and a launch has no terminal.

            self._bar = tqdm(initial=done, total=total, unit=" episodes", dynamic_ncols=True)

    def show(self, episodes: int, cost: str) -> None:
        """Update the display."""
        if self._bar is not None:
            self._bar.set_postfix_str(cost, refresh=False)
            self._bar.update(episodes - self._bar.n)
        elif time.monotonic() - self._last_line >= _SECONDS_BETWEEN_LINES:
            self._last_line = time.monotonic()
            of_total = f" of {self._total}" if self._total else ""
            print(f"episode {episodes}{of_total}: {cost}", file=sys.stderr, flush=True)

    def close(self) -> None:
        """Leave the bar as it stands."""
        if self._bar is not None:
            self._bar.close()
