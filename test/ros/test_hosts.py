"""A team spread over three hosts, with DDS as their only link."""

import shutil
import signal
import subprocess
import time

import pytest

pytest.importorskip("rclpy")

from support.commands import assert_as_if_undisturbed, wait_for_a_turn, wait_until
from support.network import Network

pytestmark = pytest.mark.ros

PARTITION_SECONDS = 5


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
    assert all(network.dropped(host) for host in network.hosts)
    assert not any((tmp_path / host).exists() for host in network.hosts)
    assert_as_if_undisturbed(team.folder)
