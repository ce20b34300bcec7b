"""Map files as Nav2's ``map_server`` reads them: a YAML file that names an image."""

from __future__ import annotations

import io
import math
import warnings
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import yaml
from numpy.typing import NDArray
from PIL import Image

from zo_formation.errors import InputError
from zo_formation.scenario.locate import user_path
from zo_formation.scenario.section import Section, list_of, number, positive
from zo_formation.scenario.text_files import errors_in, read_text
from zo_formation.scenario.values import boolean, one_of, plain_word, real_number, shown
from zo_formation.scenario.yaml_tree import parse_yaml
from zo_formation.target.motion import Pose
from zo_formation.target.occupancy import FREE, OCCUPIED, UNKNOWN, OccupancyMap, check_size

_KEYS = ("image", "resolution", "origin", "negate", "free_thresh", "occupied_thresh", "mode")
_MODES = ("trinary", "scale", "raw")
_MOST_BYTES = 2**20
_UNKNOWN_GREY, _WHITE = 205, 255

Pixels = NDArray[np.uint8]


class MapFile(NamedTuple):
    """A file's map, and a warning about it, if there is one."""

    map: OccupancyMap
    warning: str


def read_map_file(path: str | Path) -> MapFile:
    """Read a map; raise `InputError` if it is none. As in Nav2, other keys are ignored."""
    with errors_in(path):
        document = parse_yaml(read_text(Path(path), _MOST_BYTES))
        if isinstance(document, Mapping):
            document = {key: value for key, value in document.items() if plain_word(key) in _KEYS}
        top, share = Section(document, {"": _KEYS}), partial(real_number, minimum=0, maximum=1)
        image = Path(path).parent / top.need("image", _file_name)
        resolution, (x, y, yaw) = top.need("resolution", positive), top.need("origin", _origin)
        free, occupied = top.need("free_thresh", share), top.need("occupied_thresh", share)
        if free > occupied:
            raise InputError("free_thresh is above occupied_thresh; are they swapped?")
        mode = top.get("mode", partial(one_of, choices=_MODES), "trinary")
        values = _values_of_greys(mode, top.need("negate", _negate), free, occupied)
        with errors_in(image.name):
            greys, opaque = _read_image(image)
        cells = np.where(opaque | (mode == "raw"), values[greys], np.int8(UNKNOWN))
        grid = OccupancyMap(np.ascontiguousarray(cells[::-1]), resolution, Pose(complex(x, y), yaw))
    warning = ""
    if values[_UNKNOWN_GREY] == FREE and (
        count := np.count_nonzero(greys[opaque] == _UNKNOWN_GREY)
    ):
        warning = (
            f"{path}: free_thresh is {free:g}, so {count:,} cells of the grey that marks unknown "
            "space count as free, and routes may cross them; set it to 0.196"
        )
    return MapFile(grid, warning)


def map_files(grid: OccupancyMap, image: str) -> tuple[str, bytes]:
    """Return the text of a map's YAML file, and the PNG that it names ``image``."""
    position, heading = grid.origin
    document = {"image": image, "mode": "raw", "resolution": grid.resolution, "negate": 0}
    document |= {"origin": [position.real, position.imag, heading]}
    document |= {"occupied_thresh": 0.65, "free_thresh": 0.196}
    file = io.BytesIO()
    Image.fromarray(grid.cells[::-1].view(np.uint8)).save(file, "PNG")
    return yaml.safe_dump(document, sort_keys=False, default_flow_style=None), file.getvalue()


def _values_of_greys(mode: str, negate: bool, free: float, occupied: float) -> NDArray[np.int8]:
    greys = np.arange(_WHITE + 1)
    if mode == "raw":
        return np.where(greys <= OCCUPIED, greys, UNKNOWN).astype(np.int8)
    darkness = greys / _WHITE if negate else 1 - greys / _WHITE
    scaled = np.rint(OCCUPIED * (darkness - free) / (occupied - free or math.inf))
    between = scaled if mode == "scale" else UNKNOWN
    ends = [darkness <= free, darkness >= occupied]
    return np.select(ends, [FREE, OCCUPIED], between).astype(np.int8)


def _read_image(path: Path) -> tuple[Pixels, NDArray[np.bool_]]:
    """Return each pixel's grey, and whether it is opaque."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)  # Our limit is lower.
            image = Image.open(path)
        with image:
            check_size(*image.size)
            if image.mode.startswith("I"):  # 16 bits, which Pillow would clip.
                greys = (np.asarray(image) >> 8).astype(np.uint8)
                return greys, np.ones(greys.shape, dtype=bool)
            pixels = np.asarray(image.convert("RGBA").convert("LA"))
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"there is no such image in {path.parent}") from None
    except Image.DecompressionBombError:
        raise InputError("it has far more cells than a map may have; crop it") from None
    except (OSError, ValueError, SyntaxError) as error:
        raise InputError(f"it is cut short, damaged, or no PGM or PNG image ({error})") from None
    return pixels[..., 0], pixels[..., 1] == _WHITE


def _file_name(value: Any, what: str) -> Path:
    if not isinstance(value, str):
        raise InputError(f"{what} must be the name of a PGM or PNG file, not {shown(value)}")
    return user_path(value)


def _origin(value: Any, what: str) -> list[float]:
    return list_of(number, 3, "; give x, y and yaw")(value, what)


def _negate(value: Any, what: str) -> bool:
    return bool(value) if isinstance(value, int) else boolean(value, what)
