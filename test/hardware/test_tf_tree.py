"""Looking a body's pose up among transforms."""

import math

import pytest

from zo_formation.hardware.tf_tree import Link, TransformTree

SECOND = 10**9


def link(parent, child, x=0.0, y=0.0, yaw=0.0, stamp=0, static=False):
    pose = x, y, 0.0, 0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2)
    return Link(parent, child, stamp, pose, static)


def test_amcls_correction_is_composed_at_odometrys_stamp_and_counts_once():
    tree = TransformTree(["base_link"])
    tree.take([link("base_footprint", "base_link", x=0.1, static=True)])

    def tick(stamp, driven, x=1.0):
        correction = link("map", "odom", x, 2.0, math.pi / 2, stamp + SECOND)
        return tree.take([correction, link("odom", "base_footprint", driven, stamp=stamp)])

    (fix,) = tick(5, 0.4)
    assert (fix.stamp, fix.frame, fix.fix) == (5, "map", True)
    assert fix.motion[:2] == pytest.approx((1 + 2.5j, math.pi / 2))
    assert tree.chain().may_wait
    assert tick(6, 0.5) == []
    (fix,) = tick(7, 0.6, x=1.01)
    assert fix.motion.position == pytest.approx(1.01 + 2.7j)

    tree.give_odometry(True)
    odometry, fix = tick(8, 0.6, x=1.01)
    assert (odometry.fix, odometry.motion.position) == (False, pytest.approx(0.7))
    assert [reading.fix for reading in tick(9, 0.7, x=1.01)] == [False]


def test_on_a_shared_topic_a_trackers_every_pose_of_this_body_is_a_fix():
    tree = TransformTree(["/tb2/base_link"])
    for stamp in (1, 2):
        assert tree.take([link("world", "tb1/base_link", 5.0, stamp=stamp)]) == []
        (fix,) = tree.take([link("/world", "tb2/base_link", 1.0, stamp=stamp)])
        assert (fix.stamp, fix.motion.position) == (stamp, 1)
    assert not tree.chain().may_wait


def test_the_arenas_frame_may_hang_beside_the_body_in_a_tree_with_y_up():
    tree, half = TransformTree(["body"], "floor"), math.sqrt(0.5)
    z_along_y = (-half, 0.0, 0.0, half)
    tree.take([Link("optitrack", "floor", 0, (1.0, 0.0, 0.0, *z_along_y), static=True)])
    (fix,) = tree.take([Link("optitrack", "body", 1, (3.0, 0.2, -0.5, *z_along_y))])
    assert (*fix.motion[:2], fix.height) == pytest.approx((2 + 0.5j, 0.0, 0.2))


@pytest.mark.parametrize(
    ("links", "words"),
    [
        ([], "has no frame base_link; start the driver"),
        ([link("odom", "tb1/base")], "set 'base_frame', as it has tb1/base, odom"),
        ([link("odom", "base_link")], "no transform from map to odom, only odom -> base_link"),
        ([link("map", "odom"), link("base_footprint", "base_link")], "map to base_footprint"),
        ([link("map", "base_link", static=True)], "only static transforms"),
        ([link("odom", "base_link"), link("base_link", "odom")], "no transform from map"),
    ],
)
def test_the_missing_link_is_named(links, words):
    tree = TransformTree(["base_link"])
    assert tree.take(links) == []
    assert words in tree.chain()


def test_a_static_correction_leaves_nothing_but_odometry():
    tree = TransformTree(["base_link"])
    tree.take([link("map", "odom", static=True), link("odom", "base_link")])
    assert tree.chain().drifts


def test_a_lidars_mount_is_found_also_upside_down():
    tree = TransformTree([])
    tree.take([link("tb/base_link", "plate", -0.04), link("plate", "lidar", yaw=1.5)])
    tree.take([Link("plate", "hung", 0, (0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0))])
    (upright, sense), (_, other_sense) = tree.mount_of("lidar"), tree.mount_of("hung")
    assert (*upright[:2], sense, other_sense) == pytest.approx((-0.04, 1.5, 1, -1))
    assert tree.mount_of("camera") is None
