"""From a scene's shapes to rviz markers."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable

from geometry_msgs.msg import Point
from visualization_msgs.msg import Marker, MarkerArray

from zo_formation.reports.palette import channels
from zo_formation.reports.scene import DEPTHS, Shape

VIEW_FRAME = "formation_view"
"""Moves with the target and is scaled to fit, so it is not connected to the world's frame."""

# A sphere list would be cheaper than cylinders, but its billboards tilt and cut through numbers.
_SINGLES = {"discs": Marker.CYLINDER, "text": Marker.TEXT_VIEW_FACING}
_LISTS = {"dots": Marker.POINTS, "lines": Marker.LINE_LIST}
_HEIGHT_PER_DEPTH = 0.005


class MarkerLayer:
    """The markers of one topic. They are reused, as making messages is most of a frame's work."""

    def __init__(self, frame: str = VIEW_FRAME) -> None:
        self._frame = frame
        self._markers: dict[tuple[str, int], Marker] = {}

    def message(self, shapes: Iterable[Shape]) -> MarkerArray:
        """Return the whole layer, with all that it ever showed and no longer does deleted.

        A viewer can therefore start from any message, and miss any.
        """
        for marker in self._markers.values():
            marker.action = Marker.DELETE
        count: Counter[str] = Counter()
        for shape in shapes:
            kind, points = (_SINGLES | _LISTS)[shape.kind], shape.points.tolist()
            for places in [points] if shape.kind in _LISTS else ([point] for point in points):
                key = shape.name, count[shape.name]
                count[shape.name] += 1
                if key not in self._markers or self._markers[key].type != kind:
                    self._markers[key] = _blank(self._frame, *key, kind)
                _fill(self._markers[key], shape, places)
        return MarkerArray(markers=list(self._markers.values()))


def _blank(frame: str, namespace: str, number: int, kind: int) -> Marker:
    marker = Marker(ns=namespace, id=number, type=kind)
    marker.header.frame_id = frame  # The stamp stays zero, which means "latest".
    marker.pose.orientation.w = marker.color.a = 1.0
    marker.pose.position.z = _HEIGHT_PER_DEPTH * DEPTHS.index(namespace)
    return marker


def _fill(marker: Marker, shape: Shape, places: list[list[float]]) -> None:
    marker.action = Marker.ADD
    colour, scale, size = marker.color, marker.scale, float(shape.size)
    colour.r, colour.g, colour.b = (byte / 255 for byte in channels(shape.colour))
    if shape.kind in _LISTS:
        scale.x = scale.y = size
        points = marker.points
        del points[len(places) :]
        points.extend(Point() for _ in range(len(places) - len(points)))
        for point, place in zip(points, places, strict=True):
            point.x, point.y = place
        return
    position = marker.pose.position
    position.x, position.y = places[0]
    if shape.kind == "discs":
        scale.x, scale.y, scale.z = size, size, _HEIGHT_PER_DEPTH / 2
    else:
        # rviz2 takes the width of a space from scale.x, and its font has only ASCII.
        scale.x, scale.z = 0.6 * size, size
        marker.text = shape.text.encode("ascii", "replace").decode()
