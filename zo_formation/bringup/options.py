"""The options of a run, described once for flags, launch arguments and node parameters."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import partial
from typing import Any

from zo_formation.errors import InputError
from zo_formation.learning.methods import ADAPT, FROZEN, TRIAL
from zo_formation.scenario.model import Scenario
from zo_formation.scenario.values import boolean, method_name, real_number, shown, whole_number


def _text(value: object, what: str) -> str:
    if isinstance(value, list | dict):
        raise InputError(f"{what} must be one piece of text, not {shown(value)}")
    return str(value)


def _method(value: object, what: str) -> str:
    return method_name(value)


def _rviz(value: object, what: str) -> str:
    if str(value).strip().lower() == "auto":
        return "auto"
    return "true" if boolean(value, f"{what} (unless it is 'auto')") else "false"


def _namespace(value: object, what: str) -> str:
    name = str(value).strip().strip("/")
    if name and not re.fullmatch(r"[A-Za-z_]\w*(/[A-Za-z_]\w*)*", name, re.ASCII):
        raise InputError(f"{what} must be a ROS name such as team_a, not {value!r}")
    return name


def _option(default: Any, parse: Callable[[object, str], Any], description: str) -> Any:
    return field(default=default, metadata={"parse": parse, "description": description})


_PAIRS = 20

_positive = partial(whole_number, minimum=1)
_seconds = partial(real_number, minimum=0.0)


@dataclass(frozen=True)
class Options:
    """What the user asked for. ``None`` leaves a choice to the scenario or the resumed run."""

    scenario: str = _option("formation10", _text, "a scenario file, or a bundled scenario's name")
    out: str | None = _option(None, _text, "the run folder (default: a new one under runs/)")
    seed: int | None = _option(None, whole_number, "the seed of every random draw (default: 0)")
    episodes: int | None = _option(
        None, _positive, "the most episodes to run (default: until learning stops improving)"
    )
    method: str | None = _option(
        None,
        _method,
        "critic, local_model, local_lqg, one_point, two_point or an installed one "
        "(default: the scenario's)",
    )
    gains: str | None = _option(None, _text, "a gains.json to start from, or to try")
    resume: bool = _option(False, boolean, "continue the run in 'out', or the scenario's latest")
    report: bool = _option(True, boolean, "write report.html at the end")
    learn: bool = _option(True, boolean, "update the gains while tracking the target")
    adapt: bool = _option(False, boolean, "deploy, and go on learning with local_model")
    trial: bool = _option(False, boolean, "play 'gains' and 'against' from the same starts")
    against: str | None = _option(
        None, _text, "a trial's baseline, as a gains.json (default: the initial gain)"
    )
    pairs: int | None = _option(
        None, partial(whole_number, minimum=2), f"a trial's pairs of episodes (default: {_PAIRS})"
    )
    rate: float | None = _option(
        None, _seconds, "simulated steps per second, 0 for no limit (default: 0 while learning)"
    )
    rviz: str = _option("auto", _rviz, "open rviz2: true, false, or auto for wherever it can")
    timeout: float = _option(60.0, _seconds, "seconds to wait for a missing node")
    namespace: str = _option("", _namespace, "the team's ROS namespace")
    nodes: str = _option("all", _text, "the nodes to start here, such as clock,simulator,1-5")
    network: bool = _option(False, boolean, "let DDS reach other hosts")
    simulate: bool | None = _option(
        None, boolean, "simulate the scenario's hardware (default: true, unless on a network)"
    )
    arm: bool | None = _option(
        None, boolean, "let simulated robots arm themselves (default: true, unless on a network)"
    )
    use_sim_time: bool | None = _option(
        None, boolean, "take the time from /clock (default: when simulating, unless rate is 1/dt)"
    )
    gain_dir: str | None = _option(
        None, _text, "where robots in real time keep their gains (default: under ~/.ros, if real)"
    )
    own_gains: bool = _option(False, boolean, "start each robot from its gain in gain_dir")
    robots_per_process: int | None = _option(
        None, _positive, "robots in each process (default: 1, and more in large teams)"
    )

    @property
    def saved_gains(self) -> bool:
        """Whether the scenario's initial gain plays no part."""
        from_file = self.against if self.trial else self.gains
        return bool(from_file or self.resume or self.own_gains)


DESCRIPTIONS: Mapping[str, str] = {f.name: f.metadata["description"] for f in fields(Options)}
DEFAULTS: Mapping[str, Any] = {f.name: f.default for f in fields(Options)}
_PARSERS = {f.name: f.metadata["parse"] for f in fields(Options)}


def parse_options(values: Mapping[str, object]) -> Options:
    """Read options as typed. Empty values take the default, and other keys are passed over."""
    given = {name: values.get(name) for name in _PARSERS}
    return Options(
        **{
            name: _PARSERS[name](value, name)
            for name, value in given.items()
            if value is not None and value != ""
        }
    )


def with_options(scenario: Scenario, options: Options) -> Scenario:
    """Let the method and the episode limit in ``options`` override the scenario's."""
    settings = scenario.learning
    _refuse_contradictions(options)
    episodes = options.episodes
    if options.trial:
        method, episodes = TRIAL, episodes or 2 * (options.pairs or _PAIRS)
    elif options.adapt:
        method = ADAPT
    elif options.learn:
        method, episodes = options.method or settings.method, episodes or settings.episodes
    else:
        method = FROZEN
    return replace(scenario, learning=replace(settings, method=method, episodes=episodes))


def _refuse_contradictions(options: Options) -> None:
    o = options
    contradictions = {
        "against and pairs are for 'zo-formation trial' and trial.launch.py": (
            not o.trial and (o.against or o.pairs)
        ),
        "a trial plays fixed gains, so it cannot adapt": o.trial and o.adapt,
        "a trial plays gains and against, not own_gains": o.trial and o.own_gains,
        "pairs and episodes both say how long a trial is; give one": o.pairs and o.episodes,
        "a trial needs an even number of episodes, and 4 or more": (
            o.trial and o.episodes and (o.episodes % 2 or o.episodes < 4)
        ),
        f"adapt learns with local_model, not {o.method}": (
            o.adapt and o.method not in (None, "local_model", ADAPT)
        ),
    }
    for message in filter(contradictions.get, contradictions):
        raise InputError(message)
