"""Packaging for both colcon and pip. colcon cannot read metadata from pyproject.toml."""

from glob import glob

from setuptools import find_packages, setup

PACKAGE = "zo_formation"
NODE_KINDS = ["base", "clock", "diff_drive", "group", "robot", "simulator", "visualizer"]

# Community builds of ROS 2 Kilted. Never mix them with a sourced ROS installation.
ROS_WHEELS = [
    "ros-rclpy[fastrtps]==9.1.2",
    "ros-diagnostic-msgs==5.5.1",
    "ros-geometry-msgs==5.5.1",
    "ros-nav-msgs==5.5.1",
    "ros-sensor-msgs==5.5.1",
    "ros-std-msgs==5.5.1",
    "ros-std-srvs==5.5.1",
    "ros-visualization-msgs==5.5.1",
]

setup(
    name=PACKAGE,
    version="0.1.0",
    description="A team of ROS 2 robots learns its formation gains, without a model",
    license="Apache-2.0",
    maintainer="zo_formation maintainers",
    maintainer_email="maintainers@example.org",
    python_requires=">=3.10",
    packages=find_packages(include=[PACKAGE, f"{PACKAGE}.*"]),
    package_data={"": ["py.typed", "*.css", "*.html"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{PACKAGE}"]),
        (f"share/{PACKAGE}", ["package.xml", "resource/path.dsv"]),
        (f"share/{PACKAGE}/config", glob("config/*.*")),
        (f"share/{PACKAGE}/config/maps", glob("config/maps/*")),
        (f"share/{PACKAGE}/launch", glob("launch/*.launch.py")),
    ],
    install_requires=[
        "matplotlib>=3.5",
        "networkx>=2.4",
        "numpy>=1.21",
        "Pillow>=9.0",
        "PyYAML>=5.4",
        "scipy>=1.8",
        "tqdm>=4.57",
    ],
    extras_require={
        "ros": ROS_WHEELS,
        "test": ["control", "gymnasium", "hypothesis", "pettingzoo", "pytest", "pytest-xdist>=3.2"],
        "lint": ["mypy==2.5.0", "ruff==0.17.8", "types-PyYAML"],
        "benchmark": ["cma", "mujoco"],
    },
    entry_points={
        "console_scripts": [
            f"zo-formation = {PACKAGE}.cli.main:main",
            *(f"zo_{kind} = {PACKAGE}.cli.nodes:{kind}" for kind in NODE_KINDS),
        ]
    },
)
