"""Teams on hosts whose only link is DDS: spread over them, or kept to one."""

import json
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

pytest.importorskip("rclpy")

from support.commands import COMMAND, TRIO, assert_as_if_undisturbed, wait_for_a_turn, wait_until
from support.network import Network

pytestmark = pytest.mark.ros

PARTITION_SECONDS = 5
AS_HUMBLE = [sys.executable, Path(__file__).parents[1] / "support" / "as_humble.py"]

# Says whether it hears a topic, and other listeners.
LISTENER = """
import sys, rclpy
from std_msgs.msg import Float64
rclpy.init()
node = rclpy.create_node("listener")
node.create_subscription(Float64, sys.argv[1], lambda _: print("heard the team"), 1)
node.create_timer(0.1, lambda: print(node.count_subscribers(sys.argv[1]), "listening"))
rclpy.spin(node)
"""
PROFILE = """
<dds xmlns="http://www.eprosima.com"><profiles>
<participant profile_name="lab" is_default_profile="true"><rtps><builtin><initialPeersList>
<locator><udpv4><address>192.0.2.2</address></udpv4></locator>
</initialPeersList></builtin></rtps></participant></profiles></dds>
"""


@pytest.fixture
def network():
    if not (shutil.which("ip") and shutil.which("nft")):
        pytest.skip("needs iproute2 and nftables")
    network = Network(hosts=3)
    try:
        network.create()
    except subprocess.CalledProcessError as error:
        network.remove()
        pytest.skip(f"cannot make network namespaces: {error.stderr.decode().strip()}")
    yield network
    network.remove()


@pytest.mark.slow
def test_packet_loss_and_a_partition_change_nothing(network, new_team, tmp_path):
    team, processes = new_team(), []
    for host, nodes in zip(network.hosts, ["clock,1", "simulator,2", "3"], strict=True):
        network.lose(host, percent=5)
        # A later --out wins: only the clock's host knows the run folder.
        own_disk = [] if "clock" in nodes else ["--out", tmp_path / host]
        flags = ["--network", "--nodes", nodes, "--no-report", *own_disk]
        processes.append(team.run(*flags, prefix=network.on(host)))
    wait_for_a_turn(team.folder)

    cut_off, until = network.hosts[2], time.monotonic() + PARTITION_SECONDS
    network.connect(cut_off, False)
    processes[0].wait_for("no word from robot_3; discarding")
    wait_until(lambda: time.monotonic() > until, "the partition to last")
    network.connect(cut_off, True)
    wait_for_a_turn(team.folder)
    processes[0].send(signal.SIGINT)

    assert [process.status() for process in processes] == [130, 0, 0]
    assert not any("XMLPARSER" in process.output for process in processes)
    assert all(network.counted(host) for host in network.hosts)
    assert not any((tmp_path / host).exists() for host in network.hosts)
    assert_as_if_undisturbed(team.folder)


@pytest.mark.parametrize("command", [COMMAND, AS_HUMBLE], ids=["as installed", "as humble"])
def test_a_simulation_reaches_a_plain_terminal_and_no_robot(command, network, new_team, tmp_path):
    team, (laptop, robot, _) = new_team(), network.hosts
    listener = [sys.executable, "-u", "-c", LISTENER, f"/{team.namespace}/robot_1/cost"]
    outsider = team.spawn([*network.on(robot), "ROS_STATIC_PEERS=192.0.2.1", *listener], "robot")
    lab = ["ROS_DISCOVERY_SERVER=192.0.2.2", "ROS_STATIC_PEERS=192.0.2.2"]
    for name in ("FASTDDS", "FASTRTPS"):
        (tmp_path / f"DEFAULT_{name}_PROFILES.xml").write_text(PROFILE)
        lab.append(f"{name}_DEFAULT_PROFILES_FILE=DEFAULT_{name}_PROFILES.xml")
    (tmp_path / "dds.json").write_text(json.dumps({"ROS_DISCOVERY_SERVER": "192.0.2.2"}))
    lab.append("FASTDDS_ENVIRONMENT_FILE=dds.json")
    network.tally(laptop)
    network.tally(robot)
    flags = ["--namespace", team.namespace, "--out", team.folder, "--rate", 100, "--no-report"]
    words = [*network.on(laptop), *lab, *command, "run", TRIO, "--rviz", "false", *flags]
    run = team.spawn(words, "run", cwd=tmp_path)
    run.wait_for("all nodes are connected")
    before = network.counted(robot)
    wait_until(
        lambda: network.counted(robot) > before, "the robot to call", lambda: time.sleep(0.3)
    )
    wait_for_a_turn(team.folder)
    assert network.counted(laptop) == 0

    terminal = team.spawn([*network.on(laptop), *listener], "terminal")
    terminal.wait_for("heard the team")
    outsider.wait_for("2 listening")
    assert "heard the team" not in outsider.output
    assert "ignoring ROS_DISCOVERY_SERVER, ROS_STATIC_PEERS" in run.output
    assert "XMLPARSER" not in run.output
