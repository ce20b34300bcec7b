"""The manual's examples run, and its links lead somewhere.

A page's ``python`` and ``sh`` blocks run in order, in one empty folder. A block whose first line
is a file's name in a comment is saved there instead. ``bash`` marks commands that need more than
the tests have, and ``<!-- not run -->`` does so for the block below it.
"""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from support.commands import COMMAND, PATIENCE_SECONDS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^(<!-- not run -->\n+)?```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
FILE_NAME = re.compile(r"# ([\w-]+\.(?:yaml|py))\n")
NEEDS_ROS = re.compile(r"zo-formation (run|trial)")


def blocks_of(page):
    found = BLOCK.findall(page.read_text(encoding="utf-8"))
    return [(language, code) for skipped, language, code in found if not skipped]


def with_examples(page):
    over_ros = any(kind == "sh" and NEEDS_ROS.search(code) for kind, code in blocks_of(page))
    return pytest.param(page, id=page.name, marks=[pytest.mark.ros] * over_ros)


def run_shell(code):
    script = f'zo-formation() {{ {shlex.join(COMMAND)} "$@"; }}\n'
    script += f'python() {{ {shlex.quote(sys.executable)} "$@"; }}\n{code}'
    headless = os.environ | {"DISPLAY": "", "WAYLAND_DISPLAY": ""}
    subprocess.run(["bash", "-ec", script], env=headless, check=True, timeout=PATIENCE_SECONDS)


@pytest.mark.slow
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    "page", [with_examples(p) for p in PAGES if {"python", "sh"} & dict(blocks_of(p)).keys()]
)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "example"}
    for language, code in blocks_of(page):
        if file := FILE_NAME.match(code):
            Path(file[1]).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(compile(code, page.name, "exec"), names)
        elif language == "sh":
            run_shell(code)


def prose_of(page):
    return BLOCK.sub("", page.read_text(encoding="utf-8"))


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", prose_of(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose_of(page)):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors_of(target), f"{file}#{anchor}"


def test_the_readme_lists_every_page():
    listed = prose_of(ROOT / "README.md")
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in listed] == []
