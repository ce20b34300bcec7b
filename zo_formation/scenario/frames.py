"""Which frames are the arena's: one rule for goals, paths, poses and odometry."""

from __future__ import annotations

import re


def is_arena_frame(name: str, tracked: bool = False) -> bool:
    """Tell whether a frame's origin is the arena's.

    So it is for ``map`` and ``world``, with or without a prefix. A tracker names the arena as it
    likes, so for a ``tracked`` pose every frame counts, unless its name ends in ``odom``.
    """
    if tracked:
        return not name.endswith("odom")
    return re.split("[/_]", name)[-1].lower() in ("map", "world")
