"""The run folder's format, and reading it back."""

from __future__ import annotations

import contextlib
import json
import math
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from zo_formation.arrays import Array
from zo_formation.errors import InputError
from zo_formation.learning.checkpoint import FORMAT, RunState
from zo_formation.learning.controller import Laws, static_part
from zo_formation.learning.methods import TRIAL
from zo_formation.protocol.codec import decode
from zo_formation.runs.floor_log import FloorLog, read_floor_log
from zo_formation.runs.saving import paired_costs
from zo_formation.scenario.gains import load_gains
from zo_formation.scenario.loader import load_scenario
from zo_formation.scenario.map_file import read_map_file
from zo_formation.scenario.model import Scenario
from zo_formation.target.occupancy import OccupancyMap

SCENARIO = "scenario.yaml"
STATE = "checkpoint.json"
GAINS = "gains.json"
EPISODES = "episodes.csv"
LOCAL_COSTS = "local_costs.csv"
SUMMARY = "summary.json"
REPORT = "report.html"
TRIAL_TABLE = "trial.csv"
TRACKS = "tracks.csv"
FLOOR = "floor.json"
MAP, MAP_IMAGE = "floor_map.yaml", "floor_map.png"
FILES = (
    SCENARIO,
    STATE,
    GAINS,
    EPISODES,
    LOCAL_COSTS,
    TRIAL_TABLE,
    TRACKS,
    FLOOR,
    MAP,
    MAP_IMAGE,
    SUMMARY,
    REPORT,
)

STARTING = ".starting"
"""Present until the first checkpoint, so that a run killed before it may be started again."""

EPISODE_COLUMNS = ("episode", "turn", "cluster", "cost", "exact_cost")


class StoredRun:
    """A run folder, whether its run finished, failed or was killed."""

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder).expanduser().resolve()
        if not (self.folder / STATE).is_file():
            raise InputError(f"{self.folder}: not a run folder, as it has no {STATE}")
        self.state = _read_state(self.folder / STATE)
        self.scenario: Scenario = load_scenario(self.folder / SCENARIO)
        shapes = {robot: gain.shape for robot, gain in self.scenario.initial_gains().items()}
        for gains in (self.state.initial_gains, self.state.checkpoint.gains):
            if {robot: static_part(law).shape for robot, law in gains.items()} != shapes:
                raise InputError(f"{self.folder}: the gains in {STATE} do not fit {SCENARIO}")

    @cached_property
    def gains(self) -> Laws:
        """The run's result: the initial gains if it never saved any."""
        path = self.folder / GAINS
        return load_gains(path, self.scenario) if path.exists() else self.state.initial_gains

    @cached_property
    def map(self) -> OccupancyMap | None:
        """The last map that the team had, or if the run was killed, the scenario's."""
        for path in filter(None, (str(self.folder / MAP), self.scenario.map.file)):
            with contextlib.suppress(InputError):
                return read_map_file(path).map
        return None

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The contents of ``summary.json``. A killed run's state is still "running"."""
        try:
            return dict(json.loads((self.folder / SUMMARY).read_bytes()))
        except (OSError, ValueError, TypeError):
            return {}

    @cached_property
    def episodes(self) -> dict[str, Array]:
        """The columns of ``episodes.csv``, with NaN for empty cells."""
        table = _read_table(self.folder / EPISODES, len(EPISODE_COLUMNS))
        return dict(zip(EPISODE_COLUMNS, table.T, strict=True))

    @cached_property
    def local_costs(self) -> Array:
        """Each episode's local costs, with a column per robot."""
        return _read_table(self.folder / LOCAL_COSTS, 1 + self.scenario.robots)[:, 1:]

    @cached_property
    def pairs(self) -> Array | None:
        """In a trial, the cost of the baseline and of the candidate from each start."""
        is_trial = self.scenario.learning.method == TRIAL
        return paired_costs(self.episodes["cost"]) if is_trial else None

    @cached_property
    def floor(self) -> FloorLog | None:
        """In real time, robot time, halts and the steps left out."""
        return read_floor_log(self.folder / FLOOR)

    @cached_property
    def tracks(self) -> Array:
        """In real time, rows of seconds, episode, and x and y of the target and of each robot."""
        return _read_table(self.folder / TRACKS, 4 + 2 * self.scenario.robots)


def _read_state(path: Path) -> RunState:
    try:
        text = path.read_text(encoding="utf-8")
        version = json.loads(text)["format"]
        if version == FORMAT:
            return decode(text, RunState)
    except (OSError, ValueError, KeyError, TypeError, RecursionError) as error:
        raise InputError(f"{path}: damaged ({error}); start anew with --gains {GAINS}") from None
    raise InputError(f"{path}: format {version} needs a newer zo_formation")


def _read_table(path: Path, width: int) -> Array:
    if not path.exists():
        return np.empty((0, width))
    try:
        with path.open(encoding="utf-8-sig") as file:
            next(file, None)
            # A power cut can leave half a row at the end.
            rows = [
                np.array([float(cell or math.nan) for cell in line.strip().split(",")])
                for line in file
                if line.endswith("\n") and line.strip()
            ]
        return np.array(rows).reshape(len(rows), width)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: not a table of {width} numeric columns ({error})") from None
