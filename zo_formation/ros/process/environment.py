"""The environment that DDS starts in. This module imports without ROS."""

from __future__ import annotations

import importlib.util
import os
import sys
from pathlib import Path

from zo_formation.errors import InputError
from zo_formation.scenario.locate import config_directory

# Each major version of Fast DDS reads its own variable, and spells some settings its own way.
_PROFILE_VARIABLES = {2: "FASTRTPS_DEFAULT_PROFILES_FILE", 3: "FASTDDS_DEFAULT_PROFILES_FILE"}
_RCLPY_OF_JAZZY = 7

_CONFINABLE = ("rmw_fastrtps_cpp", "rmw_fastrtps_dynamic_cpp", "rmw_cyclonedds_cpp")

WAYS_OUT = (
    "ROS_DISCOVERY_SERVER",
    "ROS2_EASY_MODE",
    "ROS_STATIC_PEERS",
    "FASTDDS_ENVIRONMENT_FILE",
    "CYCLONEDDS_URI",
    *_PROFILE_VARIABLES.values(),
)
"""The variables by which DDS can be sent to other hosts, whatever its discovery range."""

# These would add transports to our profile, or look in it for settings that it lacks.
_AT_ODDS_WITH_PROFILES = (
    "ROS_LOCALHOST_ONLY",
    "FASTDDS_BUILTIN_TRANSPORTS",
    "RMW_FASTRTPS_USE_QOS_FROM_XML",
)


def enter_ros(network: bool) -> None:
    """Set this process's DDS environment; raise `InputError` if there is no ROS to enter."""
    if importlib.util.find_spec("rclpy") is None:
        raise InputError(
            'ROS 2 (rclpy) is not installed. Source your ROS, or run pip install ".[ros]" in the '
            "checkout; 'zo-formation train' needs neither"
        )
    environment = dds_environment(network)
    if warning := overridden_settings(environment):
        print(warning, file=sys.stderr)
    for name in os.environ.keys() - environment.keys():
        del os.environ[name]
    os.environ.update(environment)


def dds_environment(network: bool) -> dict[str, str]:
    """Return this process's environment, changed to keep DDS on this host or to suit a network.

    The inherited discovery range cannot stand for the user's wish: sourcing ROS sets it to SUBNET.
    """
    fast_dds = 2 if _rclpy_major() <= _RCLPY_OF_JAZZY else 3
    variable = _PROFILE_VARIABLES[fast_dds]
    if network:
        own = any(name in os.environ for name in _PROFILE_VARIABLES.values())
        tuning = {} if own else {variable: _profile(f"fastdds{fast_dds}_network")}
        return {**os.environ, **tuning}
    if (middleware := _middleware()) not in _CONFINABLE:
        raise InputError(
            f"{middleware} cannot be kept on this host, so a simulation could reach real robots. "
            f"Set RMW_IMPLEMENTATION={_CONFINABLE[0]}, or allow other hosts with the network option"
        )
    humble = os.environ.get("ROS_DISTRO") == "humble" or _rclpy_major() < _RCLPY_OF_JAZZY
    dropped = (*WAYS_OUT, *_AT_ODDS_WITH_PROFILES)
    return {name: value for name, value in os.environ.items() if name not in dropped} | {
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "SYSTEM_DEFAULT",  # That is, as the profiles say.
        "SKIP_DEFAULT_XML_FILE": "1",  # Fast DDS would also load one from the working directory.
        variable: _profile("fastdds_host_humble" if humble else "fastdds_host"),
        "CYCLONEDDS_URI": _cyclone_configuration(),
    }


def overridden_settings(environment: dict[str, str]) -> str:
    """Return a warning if ``environment`` does away with any of the user's DDS settings."""
    lost = [
        name for name in WAYS_OUT if os.environ.get(name) not in (None, "", environment.get(name))
    ]
    if not lost:
        return ""
    names = ", ".join(lost)
    return (
        f"warning: staying on this host, so ignoring {names}. To watch from another terminal, "
        "unset the same there; to reach real robots, turn on the network option"
    )


def _profile(name: str) -> str:
    path = config_directory() / f"{name}.xml"
    if not path.is_file():  # Fast DDS would go on without it, on every interface.
        raise InputError(f"{path} is missing; build or install the package again")
    return str(path)


def _cyclone_configuration() -> str:
    """Add to the profile the port and the interface on which ordinary terminals listen."""
    domain = os.environ.get("ROS_DOMAIN_ID", "")
    port = 7400 + 250 * int(domain if domain.isdecimal() else 0)  # As RTPS lays them out.
    parts = [
        f"file://{_profile('cyclonedds_host')}",
        f'<Discovery><Peers><Peer address="239.255.0.1:{port}"/></Peers></Discovery>',
    ]
    routes = Path("/proc/net/route")
    if routes.exists() and routes.read_text().splitlines()[1:]:  # Or it would pick loopback twice.
        outer = '<NetworkInterface autodetermine="true" multicast="true"/>'
        parts.append(f"<General><Interfaces>{outer}</Interfaces></General>")
    return ",".join(parts)


def _middleware() -> str:
    if (chosen := os.environ.get("RMW_IMPLEMENTATION")) or not importlib.util.find_spec("rclpy"):
        return chosen or _CONFINABLE[0]
    from rclpy.utilities import get_rmw_implementation_identifier  # This starts no DDS.

    return str(get_rmw_implementation_identifier())


def _rclpy_major() -> int:
    """Tell the distribution by rclpy's version, as the wheels set no ROS_DISTRO.

    The name of its metadata folder holds that. `importlib.metadata` is slow to import.
    """
    if (spec := importlib.util.find_spec("rclpy")) and spec.origin:
        for folder in Path(spec.origin).parents[1].glob("rclpy-[0-9]*.*-info"):
            return int(folder.name.removeprefix("rclpy-").partition(".")[0])
    known = {"humble": 3, "iron": 4, "jazzy": _RCLPY_OF_JAZZY}
    return known.get(os.environ.get("ROS_DISTRO", ""), _RCLPY_OF_JAZZY + 1)
