"""The simulated robots' record of their closest approach, in the run folder."""

from __future__ import annotations

import contextlib
import json
import math
from dataclasses import asdict
from pathlib import Path

from zo_formation.plants.diff_drive import GroundTruth
from zo_formation.safe_writes import write_atomically

GROUND_TRUTH = "ground_truth.json"


def figures_of(truth: GroundTruth) -> dict[str, float]:
    """Return the finite figures: a lone robot has no gap to another."""
    return {name: value for name, value in asdict(truth).items() if math.isfinite(value)}


def add_ground_truth(folder: Path, truth: GroundTruth) -> GroundTruth:
    """Add to the folder's record, so that resuming hides no collision; return the whole record."""
    path = folder / GROUND_TRUTH
    with contextlib.suppress(FileNotFoundError, ValueError, TypeError):
        truth = truth.after(GroundTruth(**json.loads(path.read_bytes())))
    write_atomically(path, json.dumps(figures_of(truth), indent=2) + "\n")
    return truth
