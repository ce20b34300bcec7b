"""The colours that the report, the animation and rviz share."""

from functools import cache

# Okabe and Ito's colours, which are safe for colour blindness, and then four more.
CLUSTERS = (
    *("#56b4e9", "#e69f00", "#2fbf8f", "#cc79a7", "#dcc62f", "#ec7434"),
    *("#8d9bff", "#a6c94a", "#c9a487", "#7fdede"),
)

BEFORE, AFTER = "#c4552d", "#1f6fb5"
INK, GREY, PAPER = "#1c2430", "#66707f", "#ffffff"
TARGET, WARNING = "#ff5d5d", "#ffc145"

NIGHT = "#161b24"
"""The background of the animation, and of both rviz configurations."""


def cluster_colour(cluster: int) -> str:
    """Return the colour of the cluster with this index. Colours repeat after ten."""
    return CLUSTERS[cluster % len(CLUSTERS)]


@cache
def channels(colour: str) -> tuple[int, ...]:
    """Split ``#rrggbb`` into its bytes."""
    return tuple(bytes.fromhex(colour[1:]))


@cache
def dimmed(colour: str, strength: float) -> str:
    """Fade a colour into `NIGHT`. Unlike transparency, this looks the same in every viewer."""
    pairs = zip(channels(colour), channels(NIGHT), strict=True)
    return "#" + bytes(round(dark + strength * (own - dark)) for own, dark in pairs).hex()
