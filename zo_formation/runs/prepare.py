"""From options to a checked run. Every mistake is found here, before anything is written."""

from __future__ import annotations

import itertools
import math
import os
import re
import time
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from zo_formation.analysis.judge import judge_of
from zo_formation.arrays import Gains
from zo_formation.errors import InputError
from zo_formation.learning.checkpoint import Checkpoint, RunState
from zo_formation.learning.clusters import choose_clusters
from zo_formation.learning.methods import FROZEN
from zo_formation.runs.fingerprint import comparable
from zo_formation.runs.folder import FILES, GAINS, SCENARIO, STARTING, STATE, StoredRun
from zo_formation.runs.options import Options, with_options
from zo_formation.scenario.gains import load_gains
from zo_formation.scenario.limits import check_fits
from zo_formation.scenario.model import Scenario

RUNS = Path("runs")


@dataclass(frozen=True, eq=False)
class Run:
    """A run that is ready to start, or to continue from ``state.checkpoint``."""

    scenario: Scenario
    folder: Path
    state: RunState
    resumed: bool = False


def prepare_run(options: Options, scenario: Scenario) -> Run:
    """Check everything that the options name; raise `InputError` on the first mistake."""
    if options.resume and not options.out:
        return _resumed(options, scenario, _latest_run(scenario, options.learn))
    folder = _choose_folder(options, scenario)
    if options.resume and (folder / STATE).exists():
        return _resumed(options, scenario, StoredRun(folder))
    _check_unused(folder)
    check_fits(scenario)
    gains = load_gains(options.gains, scenario) if options.gains else scenario.initial_gains()
    _check_stabilising(scenario, gains, options)
    seed = options.seed or 0
    clusters = choose_clusters(scenario.problem.graphs.learning, scenario.learning.clusters, seed)
    return Run(scenario, folder, RunState(seed, clusters, gains, Checkpoint(0, gains, {}, {})))


def _choose_folder(options: Options, scenario: Scenario) -> Path:
    if options.out:
        return Path(os.path.expanduser(options.out)).resolve()
    name = f"{_folder_stem(scenario)}-{time.strftime('%Y%m%d-%H%M%S')}"
    names = itertools.chain([name], (f"{name}-{count}" for count in itertools.count(2)))
    return next(RUNS / name for name in names if not (RUNS / name).exists()).resolve()


def _latest_run(scenario: Scenario, learned: bool) -> StoredRun:
    states = RUNS.glob(f"{_folder_stem(scenario)}-{'[0-9]' * 8}-*/{STATE}")
    for state in sorted(states, key=lambda state: state.stat().st_mtime, reverse=True):
        if _learned(stored := StoredRun(state.parent)) == learned:
            return stored
    raise InputError(f"{RUNS}/ has no run of {scenario.name} to resume; name one with out")


def _folder_stem(scenario: Scenario) -> str:
    return re.sub(r"[^\w.-]+", "_", scenario.name)[:50].lstrip(".")


def _learned(stored: StoredRun) -> bool:
    return stored.scenario.learning.method != FROZEN


def _check_unused(folder: Path) -> None:
    try:
        existing = next(path for path in (folder, *folder.parents) if path.exists())
        if not existing.is_dir() or not os.access(existing, os.W_OK):
            raise InputError(f"cannot create the run in {folder}: {existing} is no writable folder")
    except OSError as error:
        raise InputError(f"cannot create the run in {folder}: {error.strerror}") from None
    if (folder / STATE).exists():
        raise InputError(f"{folder} already holds a run; resume it, or choose another folder")
    false_start = (folder / STARTING).exists()
    if not false_start and (taken := [name for name in FILES if (folder / name).exists()]):
        raise InputError(f"a run in {folder} would overwrite {taken[0]}; choose another folder")


def _check_stabilising(scenario: Scenario, gains: Gains, options: Options) -> None:
    judge = judge_of(scenario)
    if judge and judge.model and math.isinf(judge.model.cost(gains)):
        source = options.gains or f"{options.scenario}: initial_gain"
        raise InputError(
            f"{source}: the initial gain does not stabilise the team (spectral radius "
            f"{judge.model.spectral_radius(gains):.3f}). Each robot needs "
            "0 < dt * position < velocity, and gains small enough for its input gain"
        )


def _resumed(options: Options, scenario: Scenario, stored: StoredRun) -> Run:
    if _learned(stored) != options.learn:
        cause = "it deployed frozen gains" if options.learn else "it learned, and this would deploy"
        raise InputError(
            f"cannot resume {stored.folder}: {cause}. Start a new run from its {GAINS}"
        )
    state, settings = stored.state, stored.scenario.learning
    options = replace(options, method=options.method or settings.method)
    scenario = with_options(scenario, options)
    ours, theirs = comparable(scenario), comparable(stored.scenario)
    differences = [key for key in {**ours, **theirs} if ours.get(key) != theirs.get(key)]
    if options.seed not in (None, state.seed):
        differences.append("seed")
    if options.gains:
        given = load_gains(options.gains, scenario)
        if not all(np.array_equal(given[i], gain) for i, gain in state.initial_gains.items()):
            differences.append("initial gains")
    if differences:
        raise InputError(
            f"cannot resume {stored.folder}: it was run with a different scenario or options "
            f"({', '.join(differences)}); its own are in {SCENARIO} and {STATE}. To carry its "
            f"gains over instead, start a new run from its {GAINS}"
        )
    if options.episodes is None:
        scenario = replace(
            scenario, learning=replace(scenario.learning, episodes=settings.episodes)
        )
    return Run(scenario, stored.folder, state, resumed=True)
