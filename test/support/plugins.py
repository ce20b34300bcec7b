"""Making methods look installed, as pip would, in this process and its children."""

import os
import re
from pathlib import Path

from zo_formation.learning.plugins import GROUP, load_method

EXAMPLE = Path(__file__).parents[2] / "examples" / "random_search"


def install(monkeypatch, folder, entry, package="mine"):
    """Offer an entry point such as ``name = module:Class``, whose module is in ``folder``."""
    record = folder / f"{package}-1.0.dist-info"
    record.mkdir()
    (record / "METADATA").write_text(f"Name: {package}\nVersion: 1.0\n")
    (record / "entry_points.txt").write_text(f"[{GROUP}]\n{entry}\n")
    for path in (folder, EXAMPLE):
        monkeypatch.syspath_prepend(path)
        monkeypatch.setenv("PYTHONPATH", str(path), prepend=os.pathsep)
    load_method.cache_clear()


def install_example(monkeypatch, folder):
    """Offer the entry point that the example declares."""
    declared = re.search(rf'"{GROUP}"\]\n(.*)', (EXAMPLE / "pyproject.toml").read_text())
    install(monkeypatch, folder, declared[1].replace('"', ""), "zo_random_search")
