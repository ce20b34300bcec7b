"""Model-free, distributed learning of formation gains.

The names in ``__all__`` are the public API, which needs no ROS. Each is imported on first use,
so that commands and nodes start quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from zo_formation.api.building import external_team, linear_team
    from zo_formation.api.general import Minimum, minimize
    from zo_formation.api.learn import Learned, learn
    from zo_formation.api.team import Team, formation_team
    from zo_formation.errors import InputError, RunError
    from zo_formation.learning.controller import Controller
    from zo_formation.learning.episode import EpisodeCall, Observation, Status
    from zo_formation.learning.feedback import Plan
    from zo_formation.learning.learner import Learner
    from zo_formation.learning.local import LocalProblem
    from zo_formation.learning.settings import Settings
    from zo_formation.scenario.gains import load_gains
    from zo_formation.scenario.loader import load_scenario

__version__ = "0.1.0"

__all__ = [
    "Controller",
    "EpisodeCall",
    "InputError",
    "Learned",
    "Learner",
    "LocalProblem",
    "Minimum",
    "Observation",
    "Plan",
    "RunError",
    "Settings",
    "Status",
    "Team",
    "external_team",
    "formation_team",
    "learn",
    "linear_team",
    "load_gains",
    "load_scenario",
    "minimize",
]

_NAMES_BY_MODULE = {
    "errors": ("InputError", "RunError"),
    "learning.controller": ("Controller",),
    "learning.episode": ("EpisodeCall", "Observation", "Status"),
    "learning.feedback": ("Plan",),
    "learning.learner": ("Learner",),
    "learning.local": ("LocalProblem",),
    "learning.settings": ("Settings",),
    "api.building": ("external_team", "linear_team"),
    "api.general": ("Minimum", "minimize"),
    "api.learn": ("Learned", "learn"),
    "api.team": ("Team", "formation_team"),
    "scenario.gains": ("load_gains",),
    "scenario.loader": ("load_scenario",),
}


def __getattr__(name: str) -> Any:
    for module, names in _NAMES_BY_MODULE.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
