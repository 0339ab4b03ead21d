"""Maps in map_server's format: a YAML description and an image."""

from __future__ import annotations

import contextlib
import functools
import io
import itertools
import os
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import yaml

from ..curves.basis import Array
from ..errors import ScenarioError
from ..model import Grid, size_limits
from ..model.grid import BLOCKED, UNKNOWN
from .disk import PathLike, read_bytes, write_text, written_whole
from .fields import Field, read_document

_REQUIRED = ("image", "resolution", "origin", "negate", "occupied_thresh", "free_thresh")
_FORMATS = ("PPM", "PNG", "BMP", "JPEG", "GIF", "TIFF")  # PPM covers PGM and PBM
_OTHER_IMAGES = (".pgm", ".ppm", ".pbm", ".bmp", ".jpg", ".jpeg", ".gif", ".tif", ".tiff")
_LONGEST_DESCRIPTION = 2**16  # bytes
_UNKNOWN_GREY = 205  # what map savers write for a cell that was never seen


class _Description(NamedTuple):
    resolution: float
    origin: tuple[float, float, float]
    mode: str
    negate: bool
    free_thresh: float
    occupied_thresh: float


def load_map(path: PathLike) -> Grid:
    """Read a map as map_server does. Files that have not changed give the same Grid again."""
    root = read_document(path)
    fields = root.mapping(_REQUIRED, ("mode",), strict=False)
    description = _Description(
        fields["resolution"].number(),
        _origin(fields["origin"]),
        fields["mode"].word("trinary", "scale", "raw") if "mode" in fields else "trinary",
        fields["negate"].flag(),
        _share(fields["free_thresh"]),
        _share(fields["occupied_thresh"]),
    )
    if description.free_thresh > description.occupied_thresh:
        raise root.error("free_thresh is above occupied_thresh")
    root.build(Grid, [[0]], description.resolution, description.origin)
    image = Field(None, str(fields["image"].path()))
    content = fields["image"].build(
        image.build, read_bytes, image.file, size_limits.MAX_IMAGE_BYTES
    )
    grid, frees_unknown = fields["image"].build(image.build, _grid, content, description)
    if frees_unknown:
        fields["free_thresh"].warn(
            f"{description.free_thresh:g} makes grey {_UNKNOWN_GREY}, which usually marks unknown "
            "space, free; 0.196 keeps it unknown"
        )
    return grid


def save_map(grid: Grid, path: PathLike) -> Path:
    """Write a description, and the cells as a PNG that loses nothing. Returns the description.

    `path` names one of the two. The other is beside it, and never replaces another map's file.
    """
    from PIL import Image

    path, image = _names(Path(path))
    with written_whole(image) as stream:
        Image.fromarray(grid.cells[::-1].astype(np.uint8)).save(stream, "PNG")
    description = {"image": image.name, "mode": "raw", "resolution": grid.resolution}
    description |= {"origin": list(grid.origin), "negate": 0}
    description |= {"occupied_thresh": 0.65, "free_thresh": 0.196}
    write_text(path, yaml.safe_dump(description, default_flow_style=None, sort_keys=False))
    return path


def _names(given: Path) -> tuple[Path, Path]:
    """Of the description and of the image."""
    if given.suffix.lower() == ".png":
        path = given.with_suffix(".yaml")
        if os.path.lexists(path) and _image_of(path) != given.resolve():
            raise ScenarioError(f"{path}: exists already, and does not describe {given.name}")
        return path, given
    if given.suffix.lower() in _OTHER_IMAGES:
        raise ScenarioError(f"{given}: a map's image is saved as a PNG; name a .yaml or a .png")
    others = (each for each in given.parent.glob("*.y*ml") if each.name != given.name)
    own, numbered = _image_of(given), (f"{given.stem}_{number}" for number in itertools.count(2))
    if own and own in map(_image_of, others):
        own = None  # it shares that image
    images = (given.with_name(f"{stem}.png") for stem in itertools.chain([given.stem], numbered))
    return given, next(
        each for each in images if not os.path.lexists(each) or each.resolve() == own
    )


def _image_of(path: Path) -> Path | None:
    """None unless the file is a map's description."""
    with contextlib.suppress(ScenarioError, OSError), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if path.is_file() and path.stat().st_size < _LONGEST_DESCRIPTION:
            return read_document(path).mapping(("image",), strict=False)["image"].path().resolve()
    return None


def _origin(field: Field) -> tuple[float, float, float]:
    x, y, yaw = field.row("[x, y, yaw]", 3)
    if str(yaw.value).lower().lstrip("+-.") == "nan":  # from a saver given no orientation
        yaw.warn("the yaw is nan, and is read as 0")
        yaw = yaw._replace(value=0.0)
    return x.number(), y.number(), yaw.angle()


def _share(field: Field) -> float:
    share = field.number()
    if not 0 <= share <= 1:
        raise field.error(f"must be from 0 to 1, not {share:g}")
    return share


@functools.lru_cache(maxsize=4)
def _grid(content: bytes, description: _Description) -> tuple[Grid, bool]:
    """The grid, and whether it takes for free the grey that stands for unknown."""
    grey, transparent = _pixels(content)
    table = _occupancies(description)
    cells = table[grey]
    if transparent is not None and description.mode != "raw":
        cells[transparent] = UNKNOWN
    frees_unknown = description.mode == "trinary" and not description.negate
    frees_unknown = frees_unknown and table[_UNKNOWN_GREY] == 0 and (grey == _UNKNOWN_GREY).any()
    return Grid(cells[::-1], description.resolution, description.origin), bool(frees_unknown)


def _occupancies(description: _Description) -> Array:
    """The cell's value for each of the 256 greys."""
    grey = np.arange(256)
    if description.mode == "raw":
        return np.where(grey <= BLOCKED, grey, UNKNOWN).astype(np.int8)
    free, occupied = description.free_thresh, description.occupied_thresh
    share = (grey if description.negate else 255 - grey) / 255  # exact where it meets a threshold
    table = np.full(256, UNKNOWN, np.int8)
    if description.mode == "scale":
        between = (free < share) & (share < occupied)
        table[between] = np.floor((share[between] - free) / (occupied - free) * BLOCKED + 0.5)
    table[share <= free] = 0
    table[share >= occupied] = BLOCKED
    return table


def _pixels(content: bytes) -> tuple[Array, Array | None]:
    """Each pixel's grey from 0 to 255 and, if the image can say, whether it is not opaque."""
    from PIL import Image, UnidentifiedImageError

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Pillow's own limit is below ours
            image = Image.open(io.BytesIO(content), formats=_FORMATS)
            size_limits.at_most(size_limits.MAX_MAP_CELLS, image.width * image.height, "map cells")
            image.load()
    except ScenarioError:
        raise
    except Image.DecompressionBombError:
        raise ScenarioError(
            f"too many map cells: the limit is {size_limits.MAX_MAP_CELLS:,}"
        ) from None
    except UnidentifiedImageError:
        raise ScenarioError("is not a PGM, PNG, BMP, JPEG, GIF or TIFF image") from None
    except Exception as error:  # decoders raise many kinds
        raise ScenarioError(f"is damaged or cut short: {error}") from None
    if image.mode.startswith("I"):
        deep = np.asarray(image)
        if deep.min() < 0 or deep.max() > 65535:
            raise ScenarioError("has more than 16 bits a pixel")
        hidden = image.info.get("transparency")
        nearest = np.rint(np.arange(65536) / 257).astype(np.uint8)
        return nearest[deep], None if hidden is None else deep == hidden
    if image.mode in ("F", "LAB"):
        raise ScenarioError(f"has pixels of kind {image.mode}; save it as 8-bit grey")
    if "transparency" in image.info or image.mode in ("P", "PA", "LA", "RGBA"):
        colour = image.convert("RGBA")
        return np.asarray(colour.convert("L")), np.asarray(colour.getchannel("A")) < 255
    return np.asarray(image.convert("L")), None
