"""Running the product as its users do: in processes."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from zo_formation.cli.main import main
from zo_formation.runs.folder import StoredRun

COMMAND = [sys.executable, "-m", "zo_formation"]
TRIO = str(Path(__file__).parents[1] / "data" / "trio.yaml")

# Only a test that has already failed waits this long.
PATIENCE_SECONDS = 120


def wait_until(condition, what, pause=lambda: time.sleep(0.02)):
    """Poll a condition, and return its value."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        pause()
    return value


class Process:
    """A child in a process group of its own, with its output in a file."""

    def __init__(self, command, log, **popen_arguments):
        self._log = Path(log)
        with self._log.open("wb") as file:
            self.popen = subprocess.Popen(
                [str(word) for word in command],
                stdout=file,
                stderr=subprocess.STDOUT,
                start_new_session=True,
                **popen_arguments,
            )

    @property
    def output(self):
        return self._log.read_text(errors="replace")

    def wait_for(self, text, times=1):
        """Wait until the output has held ``text`` this many times."""

        def said():
            ended = self.popen.poll() is not None
            found = self.output.count(text) >= times
            assert found or not ended, f"ended without saying {text!r}:\n{self.output}"
            return found

        wait_until(said, f"{text!r} in {self._log}")

    def send(self, number):
        os.killpg(self.popen.pid, number)

    def status(self):
        """Wait for the exit status. No way of ending may print a traceback."""
        status = self.popen.wait(PATIENCE_SECONDS)
        assert "Traceback" not in self.output, self.output
        return status

    def end(self):
        if self.popen.poll() is None:
            with contextlib.suppress(ProcessLookupError):
                self.send(signal.SIGKILL)
        self.popen.wait()


def saved_episodes(folder):
    """Return how many episodes the folder's checkpoint covers, or 0 before it has one."""
    try:
        return json.loads((folder / "checkpoint.json").read_text())["checkpoint"]["episodes"]
    except FileNotFoundError:
        return 0


def wait_for_a_turn(folder):
    """Wait until one more turn is saved."""
    before = saved_episodes(folder)
    wait_until(lambda: saved_episodes(folder) > before, f"progress in {folder}")


def train(scenario, out, *flags):
    """Train in this process, and open the result."""
    assert main(["train", str(scenario), "--out", str(out), "--no-report", *map(str, flags)]) == 0
    return StoredRun(out)


def assert_same_gains(run, other):
    assert run.gains.keys() == other.gains.keys()
    for robot, gain in run.gains.items():
        np.testing.assert_allclose(gain, other.gains[robot], rtol=0, atol=1e-6)


def assert_as_if_undisturbed(folder):
    """Check a folder against an offline run of as many episodes as its checkpoint covers."""
    run, episodes = StoredRun(folder), saved_episodes(folder)
    flags = ["--episodes", episodes, "--seed", run.state.seed]
    reference = train(folder / "scenario.yaml", folder.with_name(f"{folder.name}-offline"), *flags)
    assert_same_gains(run, reference)
    np.testing.assert_allclose(run.episodes["cost"][:episodes], reference.episodes["cost"], 1e-6)
