"""Finding the bundled files, however the package was installed."""

from __future__ import annotations

from pathlib import Path

from zo_formation.errors import InputError


def config_directory() -> Path:
    """Return ``config/``: in a checkout, or under the install prefix of pip or colcon."""
    package = Path(__file__).resolve().parents[1]
    candidates = [package.parent / "config"]
    candidates += [prefix / "share" / "zo_formation" / "config" for prefix in package.parents]
    for directory in candidates:
        if (directory / "formation10.yaml").is_file():
            return directory
    raise InputError(f"the bundled scenarios are not installed near {package}; reinstall")


def find_scenario(source: str | Path) -> Path:
    """Resolve a path, or the name of a bundled scenario."""
    path = Path(source).expanduser()
    if path.is_file():
        return path.resolve()
    bundled = {file.stem: file for file in sorted(config_directory().glob("*.yaml"))}
    name = str(source).removesuffix(".yaml")
    if name not in bundled:
        raise InputError(f"{source}: no such file. The bundled scenarios are {', '.join(bundled)}")
    return bundled[name]
