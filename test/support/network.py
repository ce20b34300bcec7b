"""Hosts in network namespaces, on a bridge that goes nowhere else."""

import json
import subprocess
import uuid

_LOSS = """
flush ruleset
table inet faults {
  chain input {
    type filter hook input priority 0
    iifname "eth0" numgen random mod 100 < %d counter drop
  }
}
"""

_TALLY = """
flush ruleset
table inet tally {
  chain output {
    type filter hook output priority 0
    oifname "eth0" meta l4proto { udp, tcp } counter
  }
}
"""


def _ip(*words):
    subprocess.run(["ip", *words], check=True, capture_output=True)


class Network:
    """Needs root, iproute2 and nftables."""

    def __init__(self, hosts):
        self._switch = f"zo-{uuid.uuid4().hex[:8]}"
        self.hosts = [f"{self._switch}-{index}" for index in range(hosts)]

    def create(self):
        _ip("netns", "add", self._switch)
        _ip("-n", self._switch, "link", "add", "bridge0", "type", "bridge", "mcast_snooping", "0")
        _ip("-n", self._switch, "link", "set", "bridge0", "up")
        for number, host in enumerate(self.hosts, start=1):
            port = f"port{number}"
            _ip("netns", "add", host)
            peer = ["peer", "name", "eth0", "netns", host]
            _ip("-n", self._switch, "link", "add", port, "type", "veth", *peer)
            _ip("-n", self._switch, "link", "set", port, "master", "bridge0", "up")
            _ip("-n", host, "address", "add", f"192.0.2.{number}/24", "dev", "eth0")
            for device in ("lo", "eth0"):
                _ip("-n", host, "link", "set", device, "up")
            _ip("-n", host, "route", "add", "224.0.0.0/4", "dev", "eth0")

    def remove(self):
        for namespace in [*self.hosts, self._switch]:
            subprocess.run(["ip", "netns", "delete", namespace], capture_output=True, check=False)

    def on(self, host):
        """Return the words that run a command on a host, where DDS has UDP and no shared memory."""
        dds = ["ROS_AUTOMATIC_DISCOVERY_RANGE=SUBNET", "FASTDDS_BUILTIN_TRANSPORTS=UDPv4"]
        return ["ip", "netns", "exec", host, "env", *dds]

    def lose(self, host, percent):
        """Drop this share of the packets that reach a host."""
        self._filter(host, _LOSS % percent)

    def tally(self, host):
        """Begin to count the packets that leave a host."""
        self._filter(host, _TALLY)

    def counted(self, host):
        """Count the packets dropped since `lose`, or sent since `tally`."""
        listing = subprocess.check_output([*self.on(host), "nft", "-j", "list", "ruleset"])
        rule = json.loads(listing)["nftables"][-1]["rule"]
        return next(part["counter"]["packets"] for part in rule["expr"] if "counter" in part)

    def connect(self, host, connected):
        """Plug a host's port into the bridge, or pull it out."""
        port = f"port{self.hosts.index(host) + 1}"
        bridge = ["master", "bridge0"] if connected else ["nomaster"]
        _ip("-n", self._switch, "link", "set", port, *bridge)

    def _filter(self, host, rules):
        subprocess.run([*self.on(host), "nft", "-f", "-"], input=rules, text=True, check=True)
