"""Finding the bundled files, however the package was installed."""

from __future__ import annotations

import os
from pathlib import Path

from zo_formation.errors import InputError
from zo_formation.scenario.values import nearest, plain_word, shown

_ENDINGS = (".yaml", ".yml", ".txt")


def config_directory() -> Path:
    """Return ``config/``: in a checkout, or under the install prefix of pip or colcon."""
    package = Path(__file__).resolve().parents[1]
    candidates = [package.parent / "config"]
    candidates += [prefix / "share" / "zo_formation" / "config" for prefix in package.parents]
    for directory in candidates:
        if (directory / "formation10.yaml").is_file():
            return directory
    raise InputError(f"the bundled scenarios are not installed near {package}; reinstall")


def bundled_scenarios() -> dict[str, Path]:
    """Return the bundled scenarios' files, by name."""
    return {file.stem: file for file in sorted(config_directory().glob("*.yaml"))}


def find_scenario(source: str | Path) -> Path:
    """Resolve a path, or the name of a bundled scenario. An existing file wins over a name."""
    path = user_path(source)
    if os.path.exists(path) and not os.path.isdir(path):
        return path.resolve() if path.is_file() else path
    bundled = bundled_scenarios()
    name = plain_word(str(source)).removesuffix(".yaml")
    if name in bundled:
        return bundled[name]
    if os.path.isdir(path):
        stored = path / "scenario.yaml"
        example = f", such as {stored}" if os.path.isfile(stored) else ""
        raise InputError(f"{path} is a folder; name a scenario file{example}")
    beside = [f"{source}{end}" for end in _ENDINGS if os.path.isfile(f"{path}{end}")]
    guess = beside[0] if beside else nearest(name, bundled)
    fix = f"Did you mean {guess}? " if guess else ""
    raise InputError(f"{source}: no such file. {fix}The bundled scenarios are {', '.join(bundled)}")


def user_path(source: str | Path) -> Path:
    """Expand ``~``, which a shell leaves alone in ``scenario:=~/team.yaml``."""
    name = os.fspath(source) if isinstance(source, os.PathLike) else source
    if not isinstance(name, str) or not name or "\0" in name:
        raise InputError(f"expected the name of a file, not {shown(source)}")
    return Path(os.path.expanduser(name))
