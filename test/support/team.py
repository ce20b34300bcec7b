"""Teams of real nodes, and a node of the test's own to watch them."""

import signal
import uuid
from dataclasses import replace

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions
from std_srvs.srv import Trigger

from support.commands import COMMAND, TRIO, Process, wait_until
from zo_formation.bringup.options import parse_options
from zo_formation.ros.process.checked import check_config


class Team:
    """The processes that the launch files describe, in a namespace of their own."""

    def __init__(self, directory, scenario=TRIO, **options):
        self.namespace = f"team_{uuid.uuid4().hex[:8]}"
        self.folder = directory / self.namespace
        self._directory, self._started = directory, []
        self.scenario = scenario
        given = {"scenario": scenario, "out": self.folder, "namespace": self.namespace}
        defaults = {"nodes": "clock,simulator,robots", "report": False}
        self.plan = {
            process.namespace.removeprefix(self.namespace).strip("/") or process.name: process
            for process in check_config(parse_options(given | defaults | options)).processes()
        }
        self.nodes = {}

    def start(self, *names, **parameters):
        """Start these nodes, or all; return the last."""
        for name in names or self.plan:
            spec = self.plan[name]
            as_text = {key: str(value) for key, value in (spec.parameters | parameters).items()}
            self.nodes[name] = self.spawn(replace(spec, parameters=as_text).command(), name)
        return self._started[-1]

    def run(self, *flags, prefix=(), **popen_arguments):
        """Start ``zo-formation run`` for this team."""
        words = [*prefix, *COMMAND, "run", self.scenario, "--namespace", self.namespace]
        words += ["--out", self.folder, "--rviz", "false", *flags]
        return self.spawn(words, "run", **popen_arguments)

    def spawn(self, command, name, **popen_arguments):
        log = self._directory / f"{self.namespace}-{name}-{len(self._started)}.log"
        self._started.append(Process(command, log, **popen_arguments))
        return self._started[-1]

    def interrupt(self):
        """Press Ctrl-C at the clock, and see every node end cleanly."""
        self.nodes["cluster_clock"].send(signal.SIGINT)
        self.expect_exit(0)

    def expect_exit(self, status):
        for name, node in self.nodes.items():
            assert node.status() == status, f"{name}:\n{node.output}"

    def end(self):
        for process in self._started:
            process.end()


class Watcher:
    """A bystander on the ROS graph."""

    def __init__(self):
        self._context = rclpy.Context()
        rclpy.init(context=self._context, signal_handler_options=SignalHandlerOptions.NO)
        self.node = rclpy.create_node(f"watcher_{uuid.uuid4().hex[:8]}", context=self._context)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)

    def until(self, condition, what):
        return wait_until(condition, what, lambda: self._executor.spin_once(timeout_sec=0.02))

    def record(self, kind, topic, qos):
        """Return a list that fills with a topic's messages while `until` waits."""
        messages = []
        self.node.create_subscription(kind, topic, messages.append, qos)
        return messages

    def call(self, service, kind=Trigger, **request):
        """Call a service whose effect may be repeated: a reply can beat its client's discovery."""
        client, futures = self.node.create_client(kind, service), []
        self.until(client.service_is_ready, service)

        def ask():
            futures.append(client.call_async(kind.Request(**request)))

        ask()
        again = self.node.create_timer(2.0, ask)
        done = self.until(lambda: [future for future in futures if future.done()], service)
        self.node.destroy_timer(again)
        return done[0].result()

    def close(self):
        self._executor.shutdown()
        self.node.destroy_node()
        rclpy.shutdown(context=self._context)
