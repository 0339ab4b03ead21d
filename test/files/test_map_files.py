"""Maps are read as map_server reads them."""

import io
import os
import struct
import zlib

import numpy as np
import pytest
import yaml
from PIL import Image

from bernstein_planner import ScenarioError, load_map
from bernstein_planner.files import InputWarning, save_map
from bernstein_planner.model import Grid

pytestmark = pytest.mark.filterwarnings("error")

GREYS = np.array([[0, 205, 254], [255, 89, 90]], np.uint8)  # 89 and 90 straddle 0.65
CELLS = [[0, 100, -1], [100, -1, 0]]  # the image's last row comes first
DEEP = GREYS.astype(np.uint16) * 257


def encoded(image, kind="PNG", **options):
    stream = io.BytesIO()
    (image if isinstance(image, Image.Image) else Image.fromarray(image)).save(
        stream, kind, **options
    )
    return stream.getvalue()


def with_palette(**options):
    image = Image.frombytes("P", (3, 2), bytes([5, 4, 3, 2, 1, 0]))
    image.putpalette(np.repeat(GREYS.ravel()[::-1], 3).tolist())
    return encoded(image, **options)


def map_file(folder, content=None, **changes):
    (folder / "m.pgm").write_bytes(content or encoded(GREYS, "PPM"))
    description = {"image": "m.pgm", "resolution": 0.5, "origin": [1, 2, 0], "negate": 0}
    description |= {"occupied_thresh": 0.65, "free_thresh": 0.196, **changes}
    (folder / "m.yaml").write_text(
        yaml.safe_dump({k: v for k, v in description.items() if v is not None})
    )
    return folder / "m.yaml"


IMAGES = {  # all are saved under the name m.pgm
    "binary pgm": b"P5\n# CREATOR: map_saver 0.500 m/pix\n3 2\n# more\n255\n" + GREYS.tobytes(),
    "ascii pgm": b"P2\r\n# a comment\r\n3 2\r\n255\r\n0 205 254 # another\r\n255 89 90\r\n",
    "16-bit pgm": b"P5 3 2 65535\n" + DEEP.astype(">u2").tobytes(),
    "pgm with its own maximum": b"P2 3 2 1020 "
    + " ".join(map(str, GREYS.ravel().astype(int) * 4)).encode(),
    "grey png": encoded(GREYS),
    "16-bit png": encoded(DEEP),
    "palette png": with_palette(),
    "rgb png": encoded(np.dstack([GREYS] * 3)),
    "opaque rgba png": encoded(np.dstack([GREYS] * 3 + [np.full_like(GREYS, 255)])),
    "bmp": encoded(GREYS, "BMP"),
    "rgb bmp": encoded(np.dstack([GREYS] * 3), "BMP"),
}


@pytest.mark.parametrize("name", IMAGES)
def test_every_kind_of_image_gives_the_same_cells_whatever_it_is_called(tmp_path, name):
    grid = load_map(map_file(tmp_path, IMAGES[name]))
    assert (grid.cells.tolist(), grid.resolution, grid.origin) == (CELLS, 0.5, (1, 2, 0))


def with_clear_black(png):
    """Adds the chunk by hand, since older Pillow will not write it for 16 bits."""
    body, at = b"tRNS\0\0", png.index(b"IDAT") - 4
    return png[:at] + struct.pack(">I6sI", 2, body, zlib.crc32(body)) + png[at:]


ALPHA = np.array([[254, 255, 255], [255, 255, 255]], np.uint8)


@pytest.mark.parametrize(
    "content",
    [
        encoded(np.dstack([GREYS] * 3 + [ALPHA])),
        encoded(np.dstack([GREYS, ALPHA])),
        encoded(GREYS, transparency=0),
        with_clear_black(encoded(DEEP)),
        with_palette(transparency=5),
    ],
    ids=["rgba", "grey and alpha", "one grey", "one 16-bit grey", "palette"],
)
def test_a_pixel_that_is_not_opaque_is_unknown_except_in_raw_mode(tmp_path, content):
    assert load_map(map_file(tmp_path, content)).cells[1].tolist() == [-1, -1, 0]
    assert load_map(map_file(tmp_path, content, mode="scale")).cells[1, 0] == -1
    assert load_map(map_file(tmp_path, content, mode="raw")).cells[1, 0] == 0


@pytest.mark.parametrize(
    "changes, cells",
    [
        ({"mode": "Trinary", "negate": False}, CELLS),
        ({"mode": "scale"}, [[0, 100, 99], [100, 0, 0]]),
        ({"mode": "scale", "free_thresh": 0, "occupied_thresh": 1}, [[0, 65, 65], [100, 20, 0]]),
        ({"mode": "raw", "negate": 1}, [[-1, 89, 90], [0, -1, -1]]),
        ({"negate": 1}, [[100, -1, -1], [0, 100, 100]]),
        ({"negate": True}, [[100, -1, -1], [0, 100, 100]]),
        ({"saved_by": "another tool", "resolution": "5e-1"}, CELLS),
    ],
)
def test_modes_and_negation(tmp_path, changes, cells):
    assert load_map(map_file(tmp_path, **changes)).cells.tolist() == cells


def test_thresholds_are_inclusive(tmp_path):
    image = encoded(np.array([[153, 154, 203, 204]], np.uint8))  # 153 is 0.4 and 204 is 0.2
    path = map_file(tmp_path, image, occupied_thresh=0.4, free_thresh=0.2)
    assert load_map(path).cells.tolist() == [[100, -1, -1, 0]]


def test_the_origin_may_be_rotated(tmp_path):
    grid = load_map(map_file(tmp_path, origin=[1, 2, np.pi / 2]))
    assert grid.cell_at(0.9 + 3.4j) == (0, 2)
    assert grid.cell_at(1.1 + 2.1j) is None


@pytest.mark.parametrize("yaw", ["nan", "-nan", float("nan")])
def test_a_yaw_of_nan_is_zero(tmp_path, yaw):
    with pytest.warns(InputWarning, match=r"origin\[2\]: .* read as 0"):
        assert load_map(map_file(tmp_path, origin=[1, 2, yaw])).origin == (1, 2, 0)


def test_thresholds_that_free_unknown_grey_are_warned_of_each_time(tmp_path):
    for _ in range(2):
        with pytest.warns(InputWarning, match="free_thresh: 0.25 makes grey 205"):
            assert load_map(map_file(tmp_path, free_thresh=0.25)).cells[1, 1] == 0
    load_map(map_file(tmp_path, encoded(GREYS[1:]), free_thresh=0.25))  # no such grey, no warning


@pytest.mark.parametrize(
    "content, changes, cause",
    [
        (None, {"image": "gone.png"}, "image: .*gone.png: cannot be read: No such file"),
        (None, {"image": ""}, "image: must name a file"),
        (b"not a picture", {}, "image: .*m.pgm: is not a PGM"),
        (b"P5 3 2 255\n\0\0", {}, "image: .*m.pgm: is damaged or cut short"),
        (encoded(GREYS)[:50], {}, "image: .*m.pgm: is damaged or cut short"),
        (None, {"resolution": 0}, "m.yaml: resolution must be above 0"),
        (None, {"resolution": "0,05"}, "resolution: '0,05' has a decimal comma"),
        (None, {"negate": None}, "negate must be given"),
        (None, {"mdoe": "raw"}, "unknown key 'mdoe'; did you mean 'mode'"),
        (None, {"mode": "binary"}, "mode: must be trinary, scale or raw"),
        (None, {"origin": [0, 0]}, r"origin: must be \[x, y, yaw\]"),
        (None, {"origin": ["nan", 0, 0]}, r"origin\[0\]: must be a finite number"),
        (None, {"occupied_thresh": 65}, "occupied_thresh: must be from 0 to 1"),
        (None, {"free_thresh": 0.7}, "free_thresh is above occupied_thresh"),
    ],
)
def test_a_bad_map_is_refused(tmp_path, content, changes, cause):
    with pytest.raises(ScenarioError, match=cause):
        load_map(map_file(tmp_path, content, **changes))


def test_an_unchanged_map_is_the_same_grid_and_any_change_is_noticed(tmp_path):
    path, image = map_file(tmp_path), tmp_path / "m.pgm"
    first, before = load_map(path), image.stat()
    assert load_map(path) is first
    image.write_bytes(image.read_bytes()[:-1] + b"\0")
    os.utime(image, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert load_map(path).cells[0].tolist() == [0, 100, 100]
    assert load_map(map_file(tmp_path, resolution=2)).resolution == 2


def test_a_saved_map_loses_nothing(tmp_path):
    grid = Grid(np.arange(-1, 101).reshape(6, 17), 1e-5, (-3.25, 1 / 3, 0.7))
    save_map(grid, tmp_path / "plan é.yaml")
    copy = load_map(tmp_path / "plan é.yaml")
    assert (copy.cells == grid.cells).all()
    assert (copy.resolution, copy.origin) == (grid.resolution, grid.origin)


def test_a_map_that_is_saved_under_its_image_s_name_opens(tmp_path):
    for width in (2, 3):
        saved = save_map(Grid(np.zeros((1, width), bool), 1.0), tmp_path / "room.PNG")
        assert load_map(saved).cells.shape == (1, width) and saved.name == "room.yaml"
    for name in ("room.png", "room.pgm"):
        with pytest.raises(ScenarioError, match=r"does not describe|saved as a PNG"):
            save_map(Grid([[0]], 1.0), tmp_path / name)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["room.PNG", "room.yaml"]


def test_saving_a_map_leaves_every_other_image_alone(tmp_path):
    (tmp_path / "room.png").write_bytes(b"a photograph")
    for name, width in (("room.yaml", 2), ("room.yml", 3), ("room.yaml", 4)):
        save_map(Grid(np.zeros((1, width), bool), 1.0), tmp_path / name)
    assert len(list(tmp_path.glob("*.png"))) == 3  # saving again replaced its own
    (tmp_path / "copy.yaml").write_bytes((tmp_path / "room.yaml").read_bytes())
    save_map(Grid(np.zeros((1, 5), bool), 1.0), tmp_path / "room.yaml")
    widths = [load_map(tmp_path / n).cells.size for n in ("room.yml", "copy.yaml", "room.yaml")]
    assert widths == [3, 4, 5] and (tmp_path / "room.png").read_bytes() == b"a photograph"
