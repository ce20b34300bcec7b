"""Learning methods that other packages add, through an entry point."""

from __future__ import annotations

from functools import cache
from importlib import metadata

from zo_formation.errors import InputError
from zo_formation.learning.learner import LearnerFactory

GROUP = "zo_formation.methods"


def installed_methods() -> list[str]:
    """Name the methods that installed packages offer."""
    return sorted(metadata.entry_points(group=GROUP).names)


@cache
def load_method(name: str) -> LearnerFactory:
    """Import an installed method."""
    if name not in installed_methods():
        raise InputError(f"no installed package offers the method {name!r}")
    factory: LearnerFactory = metadata.entry_points(group=GROUP)[name].load()
    return factory
