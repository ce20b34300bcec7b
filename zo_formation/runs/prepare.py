"""From options to a checked run. Every mistake is found here, before anything is written."""

from __future__ import annotations

import itertools
import os
import re
import time
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from zo_formation.bringup.fingerprint import comparable
from zo_formation.bringup.options import Options, with_options
from zo_formation.errors import InputError
from zo_formation.learning.checkpoint import Checkpoint, RunState
from zo_formation.learning.clusters import choose_clusters
from zo_formation.learning.controller import Laws, plain, same_laws
from zo_formation.learning.methods import ADAPT, FROZEN, TRIAL, check_start, check_without_gain
from zo_formation.runs.folder import FILES, GAINS, SCENARIO, STARTING, STATE, StoredRun
from zo_formation.scenario.capacity import check_fits
from zo_formation.scenario.first_gain import plainly_stable, stabilising_hint
from zo_formation.scenario.gains import load_gains
from zo_formation.scenario.model import Scenario
from zo_formation.scenario.text_files import errors_in

RUNS = Path("runs")

_KINDS_OF_RUN = {FROZEN: "deployed frozen gains", ADAPT: "adapted at work", TRIAL: "was a trial"}


@dataclass(frozen=True, eq=False)
class Run:
    """A run that is ready to start, or to continue from its checkpoint."""

    scenario: Scenario
    folder: Path
    seed: int
    initial_gains: Laws
    checkpoint: Checkpoint
    stored: RunState | None = None

    @property
    def resumed(self) -> bool:
        """Whether the folder holds the run's beginning."""
        return self.stored is not None

    @cached_property
    def state(self) -> RunState:
        """What the folder keeps. Finding clusters takes a while, and a mere check needs none."""
        if self.stored:
            return self.stored
        graph, rule = self.scenario.graphs.learning, self.scenario.learning.clusters
        clusters = choose_clusters(graph, rule, self.seed)
        return RunState(self.seed, clusters, self.initial_gains, self.checkpoint)

    def began_with(self, gains: Laws) -> bool:
        """Tell whether these are the initial gains, which in a trial are the baseline."""
        return same_laws(gains, self.initial_gains)

    @property
    def on_floor(self) -> bool:
        """Whether robots drive in real time, as opposed to a linear plant standing in for them."""
        return self.scenario.plant is None


def prepare_run(options: Options, scenario: Scenario) -> Run:
    """Check everything that the options name; raise `InputError` on the first mistake."""
    if options.resume and not options.out:
        return _resumed(options, scenario, _latest_run(scenario))
    folder = _choose_folder(options, scenario)
    if options.resume and (folder / STATE).exists():
        return _resumed(options, scenario, StoredRun(folder))
    _check_writable(folder)
    if options.out:
        _check_unused(folder)
    check_fits(scenario)
    return Run(scenario, folder, options.seed or 0, *_first_gains(options, scenario))


def _first_gains(options: Options, scenario: Scenario) -> tuple[Laws, Checkpoint]:
    """Return the gains to make learners with, and their state. A trial's is its candidate."""
    gains = _gains_from(options.gains, options, scenario)
    if scenario.learning.method != TRIAL:
        return gains, Checkpoint(0, gains, {}, {})
    if not options.gains:
        raise InputError("a trial needs the gains to try: name a gains.json with gains")
    snapshots = {robot: {"gain": plain(gain)} for robot, gain in gains.items()}
    return _gains_from(options.against, options, scenario), Checkpoint(0, gains, {}, snapshots)


def claim_folder(run: Run, options: Options) -> Run:
    """Create a default folder, under a name that no run which starts with this one can also get."""
    if options.out or run.resumed:
        return run
    for count in itertools.count(1):
        folder = run.folder.with_name(f"{run.folder.name}-{count}") if count > 1 else run.folder
        try:
            folder.mkdir(parents=True)
            break
        except FileExistsError:
            continue
        except OSError as error:
            raise InputError(f"cannot create the run in {folder}: {error.strerror}") from None
    return replace(run, folder=folder)


def _choose_folder(options: Options, scenario: Scenario) -> Path:
    if options.out:
        return Path(os.path.expanduser(options.out)).resolve()
    return (RUNS / f"{_folder_stem(scenario)}-{time.strftime('%Y%m%d-%H%M%S')}").resolve()


def _latest_run(scenario: Scenario) -> StoredRun:
    states = RUNS.glob(f"{_folder_stem(scenario)}-{'[0-9]' * 8}-*/{STATE}")
    for state in sorted(states, key=lambda state: state.stat().st_mtime, reverse=True):
        if _kind((stored := StoredRun(state.parent)).scenario) == _kind(scenario):
            return stored
    raise InputError(f"{RUNS}/ has no run of {scenario.name} to resume; name one with out")


def _folder_stem(scenario: Scenario) -> str:
    return re.sub(r"[^\w.-]+", "_", scenario.name)[:50].lstrip(".")


def _kind(scenario: Scenario) -> str:
    return _KINDS_OF_RUN.get(scenario.learning.method, "learned")


def _check_writable(folder: Path) -> None:
    try:
        existing = next(path for path in (folder, *folder.parents) if path.exists())
        if not existing.is_dir() or not os.access(existing, os.W_OK):
            raise InputError(f"cannot create the run in {folder}: {existing} is no writable folder")
    except OSError as error:
        raise InputError(f"cannot create the run in {folder}: {error.strerror}") from None


def _check_unused(folder: Path) -> None:
    if (folder / STATE).exists():
        raise InputError(f"{folder} already holds a run; resume it, or choose another folder")
    false_start = (folder / STARTING).exists()
    if not false_start and (taken := [name for name in FILES if (folder / name).exists()]):
        raise InputError(f"a run in {folder} would overwrite {taken[0]}; choose another folder")


def _gains_from(file: str | None, options: Options, scenario: Scenario) -> Laws:
    gains = load_gains(file, scenario) if file else scenario.initial_gains()
    with errors_in(str(file)):
        check_start(gains, scenario.learning.method)
    if scenario.without_gain and not file:
        with errors_in(f"{options.scenario}: initial_gain is none"):
            check_without_gain(scenario.learning.method)
        return gains
    if scenario.plant is None or (not file and plainly_stable(scenario)):
        return gains
    from zo_formation.analysis.judge import Judge  # It brings SciPy, which is slow to import.

    if loop := Judge(scenario).unstable(gains):
        source = file or f"{options.scenario}: initial_gain"
        hint = "" if file else f": {stabilising_hint(scenario)}"
        raise InputError(
            f"{source}: the initial gain does not stabilise the team (spectral radius "
            f"{loop.spectral_radius:.3f}){hint}"
        )
    return gains


def _resumed(options: Options, scenario: Scenario, stored: StoredRun) -> Run:
    if (kind := _kind(stored.scenario)) != _kind(scenario):
        raise InputError(
            f"cannot resume {stored.folder} with this command, as it {kind}. Start a new run "
            f"from its {GAINS}"
        )
    state, settings = stored.state, stored.scenario.learning
    options = replace(options, method=options.method or settings.method)
    scenario = with_options(scenario, options)
    ours, theirs = comparable(scenario), comparable(stored.scenario)
    differences = [key for key in {**ours, **theirs} if ours.get(key) != theirs.get(key)]
    if options.seed not in (None, state.seed):
        differences.append("seed")
    given = {"initial gains": (options.gains, state.initial_gains)}
    if settings.method == TRIAL:
        given = {
            "gains": (options.gains, state.checkpoint.gains),
            "against": (options.against, state.initial_gains),
        }
    for name, (file, kept) in given.items():
        if file and not same_laws(load_gains(file, scenario), kept):
            differences.append(name)
    if differences:
        raise InputError(
            f"cannot resume {stored.folder}: it was run with a different scenario or options "
            f"({', '.join(differences)}); its own are in {SCENARIO} and {STATE}. To carry its "
            f"gains over instead, start a new run from its {GAINS}"
        )
    if options.episodes is None and options.pairs is None:
        scenario = replace(
            scenario, learning=replace(scenario.learning, episodes=settings.episodes)
        )
    return Run(scenario, stored.folder, state.seed, state.initial_gains, state.checkpoint, state)
