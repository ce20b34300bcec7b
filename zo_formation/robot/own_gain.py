"""A robot's own copy of its gain, on its own disk."""

from __future__ import annotations

import json
import os
import re
from pathlib import Path

from zo_formation.errors import InputError
from zo_formation.learning.controller import Law
from zo_formation.protocol.messages import robot_name
from zo_formation.safe_writes import write_atomically
from zo_formation.scenario.gains import gains_document, parse_gains
from zo_formation.scenario.limits import MAX_GAINS_BYTES
from zo_formation.scenario.model import Scenario
from zo_formation.scenario.text_files import errors_in, read_text


class OwnGain:
    """A file like ``gains.json`` with one robot in it, by default under ``ROS_HOME``."""

    def __init__(self, scenario: Scenario, robot: int, folder: str | None) -> None:
        self._scenario, self._robot = scenario, robot
        name = re.sub(r"[^\w-]+", "_", scenario.name)[:50]
        default = Path(os.environ.get("ROS_HOME") or "~/.ros", "zo_formation", name)
        self.path = Path(folder or default).expanduser() / f"{robot_name(robot)}.json"

    def save(self, gain: Law, episodes: int) -> None:
        """Replace the file; raise `OSError` if that fails."""
        self.path.parent.mkdir(parents=True, exist_ok=True)
        document = gains_document({self._robot: gain}, self._scenario, episodes)
        write_atomically(self.path, json.dumps(document) + "\n")

    def load(self) -> Law:
        """Read the gain; raise `InputError` unless it is this robot's, for this sensing graph."""
        if not os.path.exists(self.path):
            raise InputError(
                f"own_gains: robot {self._robot} has kept no gain at {self.path}; name the folder "
                "with gain_dir. Simulated robots keep theirs in robots/, in their run's folder"
            )
        scenario, key = self._scenario, str(self._robot)
        team = gains_document(scenario.initial_gains(), scenario, 0)
        with errors_in(self.path):
            text = read_text(self.path, MAX_GAINS_BYTES)
            try:
                team["robots"][key] = json.loads(text)["robots"][key]
            except (ValueError, KeyError, TypeError, RecursionError):
                raise InputError(f"there is no gain for robot {key} in it") from None
            return parse_gains(team, scenario)[self._robot]
