"""Running nodes in this process, until their run is over."""

from __future__ import annotations

import contextlib
import faulthandler
import importlib
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import rclpy
from rclpy.executors import Executor, SingleThreadedExecutor
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.signals import SignalHandlerOptions
from rclpy.utilities import remove_ros_args

from zo_formation.bringup.config import Config, load_config
from zo_formation.bringup.layout import GROUP_OPTIONS, KINDS, NodeSpec
from zo_formation.errors import InputError
from zo_formation.protocol.messages import CLOCK, PULSE_SECONDS
from zo_formation.ros import nodes
from zo_formation.ros.interfaces.parameters import declare_options
from zo_formation.ros.nodes.run_node import RunNode
from zo_formation.signals import StopSignal

_SECONDS_BETWEEN_CHECKS = 0.2
_SECONDS_TO_LEAVE = 30.0
_STANDARD_ERROR = 2


def node_class(kind: str) -> Callable[..., Node]:
    """Import a kind of node, and only that, so that a robot's process stays small."""
    module, name = KINDS[kind].implementation.split(":")
    found: Callable[..., Node] = getattr(
        importlib.import_module(f"{nodes.__name__}.{module}"), name
    )
    return found


def create_node(spec: NodeSpec, config: Config, **arguments: Any) -> Node:
    """Create one of several nodes in a process, with the parameters that a launch would give."""
    options = config.options
    parameters = spec.parameters(options).items()
    namespace = "/".join(filter(None, [options.namespace, spec.namespace]))
    # The process's remaps apply to each node, but a node's own rules come first.
    identity = ["-r", f"__ns:=/{namespace}", "-r", f"__node:={KINDS[spec.kind].name}"]
    return node_class(spec.kind)(
        config,
        cli_args=["--ros-args", *identity],
        parameter_overrides=[Parameter(name, value=value) for name, value in parameters],
        **arguments,
    )


def create_group() -> Iterator[Node]:
    """Create a node that only carries parameters, and then the nodes that those ask for."""
    carrier = Node("group")
    yield carrier
    options = declare_options(carrier, GROUP_OPTIONS)
    config = load_config(replace(options, namespace=carrier.get_namespace().strip("/")))
    for spec in config.nodes:
        yield create_node(spec, config)


def check_arguments(arguments: list[str]) -> None:
    """Raise `InputError` for ROS arguments that rclpy would not start with."""
    try:
        remove_ros_args(arguments)
    except RuntimeError as error:
        raise InputError(
            f"after --ros-args, ROS refuses: {str(error).partition(', at ')[0]}"
        ) from None


def make_executor() -> Executor:
    """Return the events executor, which is several times as fast, where rclpy has it."""
    if os.environ.get("ZO_FORMATION_EXECUTOR") != "default":
        with contextlib.suppress(ImportError):
            from rclpy.experimental import EventsExecutor

            return EventsExecutor()
    return SingleThreadedExecutor()


@contextlib.contextmanager
def _deadline() -> Iterator[None]:
    """End the process if the block hangs, even while it holds the GIL.

    Fast DDS can spin for ever when it removes a participant while others are leaving too.
    """
    faulthandler.dump_traceback_later(_SECONDS_TO_LEAVE, exit=True, file=_STANDARD_ERROR)
    try:
        yield
    finally:
        faulthandler.cancel_dump_traceback_later()


class Host:
    """Within a ``with`` block, owns rclpy, an executor and the nodes that are added."""

    def __init__(self, stop: StopSignal, arguments: Sequence[str] = ()) -> None:
        self._stop, self._arguments = stop, list(arguments)
        self._nodes: list[Node] = []
        self._run_nodes: list[RunNode] = []

    def __enter__(self) -> Host:
        # rclpy's own handlers would shut the context down before a node has said goodbye.
        rclpy.init(args=self._arguments, signal_handler_options=SignalHandlerOptions.NO)
        self._executor = make_executor()
        return self

    def __exit__(self, *_: object) -> None:
        self._executor.shutdown()
        for node in self._nodes:
            with _deadline():
                node.destroy_node()
        rclpy.shutdown()

    def add(self, node: Node) -> None:
        """Take charge of a node."""
        self._nodes.append(node)
        self._executor.add_node(node)
        if isinstance(node, RunNode):
            self._run_nodes.append(node)

    def run(self) -> None:
        """Spin until the run is over or a signal comes; raise `RunError` if the run failed."""
        # The clock has the last word where it is here; otherwise any node's end is the run's.
        deciders = [
            node for node in self._run_nodes if node.get_name() == CLOCK
        ] or self._run_nodes[:1]
        with self._pulse():
            self.spin_until(lambda: any(node.outcome for node in deciders))
        for node in self._run_nodes:
            node.interrupt(self._stop.reason() or "the run is over")
        for node in deciders:
            node.conclude()

    def spin_until(self, done: Callable[[], Any]) -> None:
        """Spin until ``done`` or a signal. The events executor's own ``spin`` never idles."""
        while not self._stop.number and not done():
            self._executor.spin_once(timeout_sec=_SECONDS_BETWEEN_CHECKS)

    @contextlib.contextmanager
    def _pulse(self) -> Iterator[None]:
        over = threading.Event()

        def beat() -> None:
            while not over.wait(PULSE_SECONDS):
                for node in self._run_nodes:
                    node.pulse()

        thread = threading.Thread(target=beat, name="pulse")
        thread.start()
        try:
            yield
        finally:
            over.set()
            thread.join()
