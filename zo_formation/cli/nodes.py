"""The executables that ``ros2 run`` and the launch files start.

``python -m zo_formation.cli.nodes KIND`` is the same as ``zo_KIND``.
"""

from __future__ import annotations

import argparse
import gc
import os
import signal
import sys
from functools import partial

from zo_formation.cli.exit_status import exit_status
from zo_formation.signals import StopSignal
from zo_formation.threads import use_one_blas_thread

_NICENESS_OF_DRAWING = 10


def main(kind: str) -> int:
    """Run a node of one kind, or with "group", the robots that its ``nodes`` parameter lists."""
    use_one_blas_thread()
    parser = argparse.ArgumentParser(
        prog=f"zo_{kind}",
        epilog="Parameters follow --ros-args; 'ros2 param describe' explains them.",
    )
    parser.add_argument("--network", action="store_true", help="let DDS reach other hosts")
    own = sys.argv[1 : sys.argv.index("--ros-args") if "--ros-args" in sys.argv else None]
    network = parser.parse_args(own).network
    if kind == "visualizer":  # The run waits for every other node, and never for this one.
        os.nice(_NICENESS_OF_DRAWING)
    # Under launch, Ctrl-C comes twice: from the terminal, and again while the process exits.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with StopSignal() as stop:
        return exit_status(f"zo_{kind}", lambda: _serve(kind, network, stop))


def _serve(kind: str, network: bool, stop: StopSignal) -> int:
    # The first message type would bring in ROS's code generator, which is optional and slow.
    sys.modules.setdefault("rosidl_generator_py.generate_py_impl", None)  # type: ignore[arg-type]
    gc.disable()  # What is made until the nodes spin lives as long as they do.
    # A whole team's imports can outlast the five seconds that launch waits after Ctrl-C.
    with stop.exiting_at_once():
        from zo_formation.ros.process.environment import enter_ros

        enter_ros(network)
        from zo_formation.ros.process.host import Host, create_group, node_class

        create = None if kind == "group" else node_class(kind)
    with Host(stop, sys.argv) as host:
        for node in [create()] if create else create_group():
            host.add(node)
        gc.freeze()
        gc.enable()
        host.run()
    return 0


base = partial(main, "base")
clock = partial(main, "clock")
diff_drive = partial(main, "diff_drive")
group = partial(main, "group")
robot = partial(main, "robot")
simulator = partial(main, "simulator")
visualizer = partial(main, "visualizer")

if __name__ == "__main__":
    sys.exit(main(sys.argv.pop(1)))
