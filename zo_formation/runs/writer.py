"""Writing the run folder, in an order that leaves it usable at every moment."""

from __future__ import annotations

import contextlib
import fcntl
import json
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import yaml

from zo_formation.errors import InputError, RunError
from zo_formation.learning.checkpoint import Checkpoint
from zo_formation.learning.controller import Laws
from zo_formation.learning.methods import TRIAL
from zo_formation.protocol.codec import encode
from zo_formation.runs import folder as names
from zo_formation.runs.floor_log import FloorLog
from zo_formation.runs.prepare import Run
from zo_formation.safe_writes import Table, write_atomically
from zo_formation.scenario.gains import gains_document
from zo_formation.scenario.loader import scenario_document
from zo_formation.scenario.map_file import map_files
from zo_formation.target.occupancy import OccupancyMap

_Dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)


class FolderWriter:
    """The only writer of a run's folder. A failure to write is a `RunError`."""

    def __init__(self, run: Run) -> None:
        self._run, self._state = run, run.state
        with self._writing():
            self._lock()
            if not run.resumed:
                (run.folder / names.STARTING).touch()
            document = scenario_document(run.scenario)
            text = yaml.dump(document, Dumper=_Dumper, sort_keys=False, default_flow_style=None)
            write_atomically(run.folder / names.SCENARIO, text)
            write_atomically(run.folder / names.STATE, encode(run.state))
            (run.folder / names.STARTING).unlink(missing_ok=True)
            (run.folder / names.REPORT).unlink(missing_ok=True)  # A resumed run outdates it.
            robots = [f"robot_{robot}" for robot in run.state.initial_gains]
            columns = {
                names.EPISODES: [*names.EPISODE_COLUMNS],
                names.LOCAL_COSTS: ["episode", *robots],
            }
            if run.scenario.learning.method == TRIAL:
                columns[names.TRIAL_TABLE] = ["pair", "gains", "cost"]
            self._rewound = list(columns)  # Tracks stay: the robots did drive there.
            if run.on_floor:
                places = (f"{body}_{axis}" for body in ("target", *robots) for axis in "xy")
                columns[names.TRACKS] = ["seconds", "episode", *places]
            self._tables = {name: Table(run.folder / name, columns[name]) for name in columns}

    def add_row(self, table: str, cells: Iterable[object]) -> None:
        """Append to the table of this name."""
        with self._writing():
            self._tables[table].append(cells)

    def mark(self, checkpoint: Checkpoint) -> None:
        """Make this the point that `rewind` returns to and `save_state` writes."""
        sizes = {name: self._tables[name].size for name in self._rewound}
        self._state = replace(self._state, checkpoint=checkpoint, table_sizes=sizes)

    def rewind(self) -> None:
        """Drop the episodes after the mark, which are about to be run again."""
        with self._writing():
            for name in self._rewound:
                self._tables[name].cut_back(self._state.table_sizes.get(name, 0))

    def save_state(self) -> None:
        """Write the marked checkpoint."""
        with self._writing():
            for table in self._tables.values():
                table.sync()
            write_atomically(self._run.folder / names.STATE, encode(self._state))

    def save_gains(self, gains: Laws, episodes: int) -> None:
        """Write ``gains.json``, with a line per robot."""
        document = gains_document(gains, self._run.scenario, episodes)
        robots = ",\n".join(f' "{i}": {json.dumps(v)}' for i, v in document.pop("robots").items())
        text = f'{json.dumps(document)[:-1]}, "robots": {{\n{robots}\n}}}}\n'
        with self._writing():
            write_atomically(self._run.folder / names.GAINS, text)

    def save_floor(self, floor: FloorLog) -> None:
        """Write ``floor.json``."""
        with self._writing():
            write_atomically(self._run.folder / names.FLOOR, encode(floor) + "\n")

    def save_map(self, grid: OccupancyMap) -> None:
        """Write a map as ``map_server`` reads it."""
        text, image = map_files(grid, names.MAP_IMAGE)
        with self._writing():
            write_atomically(self._run.folder / names.MAP_IMAGE, image)
            write_atomically(self._run.folder / names.MAP, text)

    def save_summary(self, summary: Mapping[str, Any]) -> None:
        """Write ``summary.json``."""
        text = json.dumps(summary, indent=1, allow_nan=False) + "\n"
        with self._writing():
            write_atomically(self._run.folder / names.SUMMARY, text)

    def close(self) -> None:
        """Release the folder."""
        for table in self._tables.values():
            table.close()
        os.close(self._descriptor)

    def _lock(self) -> None:
        folder = self._run.folder
        folder.mkdir(parents=True, exist_ok=True)
        self._descriptor = os.open(folder, os.O_RDONLY)
        try:
            fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            taken = not self._run.resumed and (folder / names.STATE).exists()
        except BlockingIOError:
            taken = True
        except OSError:  # Some network file systems have no locks.
            taken = False
        if taken:
            os.close(self._descriptor)
            raise InputError(f"{folder} is in use by another run; choose another folder")

    @contextlib.contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise RunError(
                f"cannot write to {self._run.folder}: {error.strerror}. "
                "What was saved before is intact; mend the cause and resume"
            ) from None
