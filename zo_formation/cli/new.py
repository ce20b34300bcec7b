"""``zo-formation new``: write a commented scenario to start from."""

from __future__ import annotations

import argparse
import math
import shlex

from zo_formation.errors import InputError
from zo_formation.scenario.first_gain import cautious_gain
from zo_formation.scenario.graph_section import ring
from zo_formation.scenario.limits import MAX_ROBOTS
from zo_formation.scenario.locate import bundled_scenarios, user_path
from zo_formation.scenario.values import one_of, whole_number

_DT = 0.5
_MOST_WRITTEN_OUT = 12

_TEMPLATE = """\
# A zo_formation scenario. Units are SI, and robots are numbered from 1.
# Remove the # before a key to set it. docs/scenario.md has every key.
format: 1
robots: {robots}
dt: {dt}  # Seconds per control step.

formation:
  shape: circle  # Or line, vee or grid, with spacing; or offsets, an [x, y] for each robot.
  radius: {radius}

target:
  position: [0.0, 0.0]
  velocity: [0.5, 0.0]

graph:
{graph}

# The weights of squared errors and commands, which learning trades off.
cost:
  position: 1.0
  velocity: 1.0
  effort: 1.0  # Or a list, with one for each robot.

# Learning starts from this feedback on a robot's own error, which must be stable.
# Left out, a cautious one follows from dt.
# initial_gain: {{position: {position}, velocity: {velocity}}}

episode:
  steps: 50  # Enough for errors to die out.
  start_std: 1.0  # The size of the random errors at the start.

learning:
  method: local_model  # Or critic, two_point or one_point, which fit no model.
  # episodes: 300  # Left out, learning stops by itself.

# The simulated robots. No learner reads this.
plant:
  input_gain: 0.8  # Acceleration per unit of command; or a list, with one for each robot.
  # process_noise: 0.01
  # sensor_noise: 0.01
  # input_limit: 2.0
  # delay_steps: 1
  # motor_lag: 0.2  # Seconds.

# For robots that take cmd_vel, start from a bundled scenario instead: zo-formation new --from lab4
"""

_WRITTEN_GRAPH = """\
  leaders: {leaders}  # Their own errors are part of the cost.
  cost_edges: {edges}  # So are the differences within these pairs.
  senses: {senses}  # Whose errors a robot may feed back, beside its own."""

_PATTERN = "  pattern: ring  # Or write out leaders, cost_edges and senses."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the command's arguments."""
    parser.add_argument(
        "file",
        metavar="FILE",
        nargs="?",
        default="team.yaml",
        help="where to write it, or - to print it (default: team.yaml)",
    )
    source = parser.add_mutually_exclusive_group()
    source.add_argument("--robots", metavar="N", default=4, help="the team's size (default: 4)")
    source.add_argument(
        "--from", dest="source", metavar="NAME", help="copy this bundled scenario instead"
    )


def execute(arguments: argparse.Namespace) -> int:
    """Write the file, but never over another."""
    if arguments.source is None:
        text = _commented(whole_number(arguments.robots, "--robots", 1, MAX_ROBOTS))
    else:
        bundled = bundled_scenarios()
        text = bundled[one_of(arguments.source, "--from", bundled)].read_text(encoding="utf-8")
    if arguments.file == "-":
        print(text, end="")
        return 0
    path = user_path(arguments.file)
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        what = "is a folder" if path.is_dir() else "already exists"
        raise InputError(f"{path} {what}; name a new file") from None
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    name = shlex.quote(str(path))
    print(f"wrote {name}; edit it, then:\n  zo-formation check {name}\n  zo-formation train {name}")
    return 0


def _commented(robots: int) -> str:
    graph = _PATTERN
    if robots <= _MOST_WRITTEN_OUT:
        leaders, edges, senses = ring(robots)
        graph = _WRITTEN_GRAPH.format(
            leaders=list(leaders),
            edges=[[i, j] for i, j, _ in edges],
            senses={i: [j for j in ids if j != i] for i, ids in senses.items() if len(ids) > 1},
        )
    position, velocity = cautious_gain(_DT)
    return _TEMPLATE.format(
        robots=robots,
        dt=_DT,
        radius=float(math.ceil(robots / 6)),
        graph=graph,
        position=position,
        velocity=velocity,
    )
