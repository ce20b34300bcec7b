"""The cluster clock: it starts episodes and names the active cluster, and has no say in a gain."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from rclpy.duration import Duration
from std_msgs.msg import Float64, Float64MultiArray, Int32, String
from std_srvs.srv import Trigger

from zo_formation.bringup.config import Config
from zo_formation.bringup.layout import KINDS
from zo_formation.bringup.worlds import check_runs_over_ros, world_of
from zo_formation.errors import RunError
from zo_formation.learning.schedule import Outcome
from zo_formation.plants.tracks import world_tracks
from zo_formation.protocol.clock import ClusterClock
from zo_formation.protocol.codec import encode
from zo_formation.protocol.liveliness import Liveliness
from zo_formation.protocol.messages import (
    CLOCK,
    Finish,
    Heartbeat,
    Play,
    Reply,
    Request,
    RollCall,
    Setup,
    robot_name,
)
from zo_formation.protocol.order import RequestOrder
from zo_formation.reports.ending import end_run
from zo_formation.ros.interfaces import topics
from zo_formation.ros.interfaces.floor_listener import listen_to_floor
from zo_formation.ros.interfaces.parameters import declare_config
from zo_formation.ros.interfaces.peers import foreign_controller_advice
from zo_formation.ros.interfaces.target_topics import floor_target
from zo_formation.ros.nodes.run_node import RunNode
from zo_formation.runs.prepare import Run, claim_folder, prepare_run
from zo_formation.runs.recorder import Recorder

_SECONDS_BETWEEN_REMINDERS = 3.0
_SECONDS_BETWEEN_FIRST_CALLS = 0.05
_SECONDS_OF_FIRST_CALLS = 5.0
_LAST_SERIAL = 2**62


class ClockNode(RunNode):
    """Connects a `ClusterClock` to the team's topics, and a `Recorder` to the run folder."""

    def __init__(
        self, config: Config | None = None, run: Run | None = None, **node_arguments: Any
    ) -> None:
        super().__init__(CLOCK, **node_arguments)
        config = declare_config(self, KINDS["clock"].options, config)
        if run is None:  # In a process of its own, it has only its parameters to go by.
            run = prepare_run(config.options, config.scenario)
            check_runs_over_ros(run.scenario)
            run = claim_folder(run, config.options)
        config = Config(config.options, world_of(run.scenario))
        self._options, world, state = config.options, config.world, run.state
        self._recorder = Recorder(run)
        self._robot_ids = {robot_name(robot): robot for robot in config.scenario.senses}
        robots = dict.fromkeys(self._robot_ids, config.fingerprint)
        drivers = dict.fromkeys(
            map(world.driver, config.scenario.senses), config.driver_fingerprint
        )
        self._liveliness = Liveliness(self.instance, robots | drivers, self._options.timeout)
        settings = config.scenario.learning
        order = RequestOrder(self.instance, world, settings, state, self._recorder, self._now)
        self._cluster_clock = ClusterClock(order, self._liveliness, self._send)
        self._target = floor_target(self, config, lambda: self._cluster_clock.excused)
        self._deployed = config.deployed
        self._born = time.monotonic()
        self._since_reminder = 0.0
        self._stale: Counter[str] = Counter()

        self._roll_call = self.create_publisher(String, "roll_call", topics.best_effort())
        self._requests = self.create_publisher(String, "requests", topics.latched())
        self._setups = {
            name: self.create_publisher(String, f"{name}/setup", topics.latched())
            for name in robots
        }
        self._costs = self.create_publisher(Float64, "cost", topics.latched())
        self._replay = self.create_publisher(Float64MultiArray, "replay", topics.latched())
        clusters = self.create_publisher(String, "clusters", topics.latched())
        clusters.publish(String(data=encode(state.clusters)))
        everyone = 2 * (len(robots) + len(drivers))
        self.listen("heartbeats", [Heartbeat], self._liveliness.hear, topics.best_effort(everyone))
        self.listen("replies", [Reply], self._on_reply, topics.latched(everyone))
        self.listen("roll_call", [RollCall], self._on_roll_call, topics.best_effort(2))
        if self._recorder.floor:
            listen_to_floor(self, self._recorder, self._recorder.floor)
        if not world.waits:  # Lockstep would wait for the robot's commands.
            for topic, excused in (("excuse", True), ("take_back", False)):
                self.create_subscription(Int32, topic, partial(self._on_excuse, excused), 10)
        self.create_service(Trigger, "pause", self._on_pause)
        self.create_service(Trigger, "resume", self._on_resume)
        self._gathering = self.create_timer(
            _SECONDS_BETWEEN_FIRST_CALLS, self._gather, clock=self.steady_clock
        )

    def pulse(self) -> None:
        if not self.outcome:
            fault = self._cluster_clock.obstacle if self._cluster_clock.started else ""
            excused = tuple(sorted(self._cluster_clock.excused))
            call = RollCall(self.instance, time.monotonic() - self._born, fault, excused)
            self._roll_call.publish(String(data=encode(call)))

    def tick(self, seconds: float) -> None:
        clock, log = self._cluster_clock, self.get_logger()
        was_running = clock.running
        clock.tick(seconds)
        self._since_reminder = self._since_reminder + seconds if clock.obstacle else 0.0
        if clock.running and not was_running:
            log.info(f"all nodes are connected; starting at episode {self._recorder.episodes + 1}")
            if self._deployed:
                log.info("the team is at work: click a goal in rviz, or publish on target/goal")
        elif clock.obstacle and was_running:
            log.error(f"{clock.obstacle}; discarding the unfinished turn, and waiting")
        elif self._since_reminder >= _SECONDS_BETWEEN_REMINDERS:
            self._since_reminder = 0.0
            log.warning(f"waiting: {clock.obstacle}{self._advice()}")
        if clock.paused:
            try:
                self._recorder.catch_up()
            except RunError as error:
                clock.stop(Outcome("failed", str(error)))
        self._finish_if_over()

    def health(self) -> tuple[str, dict[str, object]]:
        clock, recorder = self._cluster_clock, self._recorder
        figures = {
            "episodes": recorder.episodes,
            "cost": recorder.cost,
            "paused": clock.paused,
        }
        return clock.obstacle, dict(figures)

    def refusals(self) -> Counter[str]:
        return (
            super().refusals() + self._stale + (self._target.refused if self._target else Counter())
        )

    def interrupt(self, reason: str) -> None:
        self._cluster_clock.stop(Outcome("interrupted", reason))
        self._finish_if_over()

    def conclude(self) -> None:
        for publisher in (self._requests, self._replay):
            publisher.wait_for_all_acked(Duration(seconds=1))
        end_run(self._recorder, self._summary, self._options.report)

    def _gather(self) -> None:
        """Call the roll quickly at first, and start as soon as everybody has answered."""
        if self._cluster_clock.started or time.monotonic() - self._born > _SECONDS_OF_FIRST_CALLS:
            self._gathering.cancel()
        elif not self.outcome:
            self.pulse()
            self.tick(0.0)

    def _advice(self) -> str:
        clock = self._cluster_clock
        unheard = not clock.started and clock.obstacle.startswith("no word from")
        return foreign_controller_advice(self, list(self._robot_ids)) if unheard else ""

    def _now(self) -> int:
        return int(self.get_clock().now().nanoseconds)

    def _send(self, requests: Mapping[str, Request]) -> None:
        first = next(iter(requests.values()))
        if isinstance(first, Setup):
            for name, setup in requests.items():
                self._setups[name].publish(String(data=encode(setup)))
            return
        self._requests.publish(String(data=encode(first)))
        if isinstance(first, Play):
            if self._recorder.floor:
                self._recorder.floor.begin(self._now())
            self._costs.publish(Float64(data=self._recorder.cost))

    def _on_reply(self, reply: Reply) -> None:
        if (floor := self._recorder.floor) and reply.status and reply.sender in self._robot_ids:
            floor.move_to(self._now())
            floor.note_left_out(self._robot_ids[reply.sender], reply.left_out)
        if not self._cluster_clock.on_reply(reply) and reply.sender not in self._liveliness.excused:
            self._stale["stale"] += 1
        self._finish_if_over()

    def _on_roll_call(self, call: RollCall) -> None:
        if call.clock != self.instance and call.age > time.monotonic() - self._born:
            reason = f"another {CLOCK} is running in namespace {self.get_namespace()}"
            self._cluster_clock.stop(
                Outcome("failed", f"{reason}; give each team its own namespace")
            )
            self._finish_if_over()

    def _on_excuse(self, excused: bool, message: Int32) -> None:
        clock, log, robot = self._cluster_clock, self.get_logger(), message.data
        before, done = clock.excused, "excused" if excused else "taken back"
        if obstacle := clock.set_excused(robot, excused):
            log.error(f"robot {robot} cannot be {done}: {obstacle}", throttle_duration_sec=2.0)
        elif clock.excused != before:
            log.info(f"robot {robot} is {done}")
            self.pulse()

    def _on_pause(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._cluster_clock.pause()
        response.success, response.message = True, "pausing after this episode"
        self.get_logger().info("paused: no further episode begins until resume")
        return response

    def _on_resume(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._cluster_clock.resume()
        response.success, response.message = True, f"at episode {self._recorder.episodes + 1}"
        self.get_logger().info(f"resumed {response.message}")
        return response

    def _finish_if_over(self) -> None:
        if self.outcome or not self._cluster_clock.outcome:
            return
        refused = sum(beat.refused for beat in self._liveliness.heartbeats())
        self._recorder.refused_messages = refused + sum(self.refusals().values())
        outcome = self._cluster_clock.outcome
        if outcome.state == "failed":
            outcome = Outcome(outcome.state, outcome.reason + self._advice())
        grid = self._target.map_topic.map if self._target else None
        self._summary = summary = self._recorder.save(outcome, grid)
        self.outcome = Outcome(summary.state, summary.reason)
        if summary.state == "finished":
            self._publish_replay()
        finish = Finish(self.instance, _LAST_SERIAL, summary.state, summary.reason)
        self._requests.publish(String(data=encode(finish)))

    def _publish_replay(self) -> None:
        recorder, run = self._recorder, self._recorder.run
        if recorder.judge:
            both = (run.state.initial_gains, recorder.gains)
            rollouts = [recorder.judge.rollout(gains, run.state.seed) for gains in both]
            tracks = np.array([world_tracks(run.scenario, r.states) for r in rollouts])
            self._replay.publish(topics.array_message(tracks, "gains", "step", "body", "xy"))
            self._costs.publish(Float64(data=recorder.cost))
