"""Saving figures and animations, whole or not at all."""

from __future__ import annotations

import contextlib
import math
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import GifImagePlugin, Image, ImageChops

from ..files.disk import PathLike, written_whole
from .terminal import progress_bar

_FRAME_MILLISECONDS = 80
_LAST_FRAME_MILLISECONDS = 1200
_FEWEST_FRAMES, _MOST_FRAMES = 25, 150  # between these, it plays in real time
_UNCHANGED = 255  # the palette's transparent index


@contextlib.contextmanager
def _any_script() -> Iterator[None]:
    """A name in a script that the font lacks shows as boxes, which needs no warning too."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def save_figure(figure: Figure, path: PathLike) -> None:
    """Save in the format that the name ends in."""
    with written_whole(path) as stream, _any_script():
        figure.savefig(stream, format=Path(path).suffix[1:].lower(), dpi=130)


def save_animation(
    figure: Figure, draw: Callable[[float], Sequence[Artist]], duration: float, path: PathLike
) -> None:
    """Save a looping GIF of `figure`, with what `draw(time)` adds to it shown for one frame."""
    count = min(max(math.ceil(duration * 1000 / _FRAME_MILLISECONDS), _FEWEST_FRAMES), _MOST_FRAMES)
    canvas = FigureCanvasAgg(figure)
    times = np.linspace(0, duration, count + 1).tolist()

    def frame_at(time: float) -> Image.Image:
        canvas.restore_region(backdrop)
        for artist in sorted(draw(time), key=Artist.get_zorder):
            figure.draw_artist(artist)
            artist.remove()
        return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")

    with progress_bar("drawing") as report, _any_script(), written_whole(path) as stream:
        canvas.draw()
        backdrop = canvas.copy_from_bbox(figure.bbox)
        palette, last = _palette_of(map(frame_at, times[:: count // 4])), None
        # Pillow's own writer would hold every frame. Each goes out at once, cut to its changes.
        for done, time in enumerate(times, 1):
            frame = frame_at(time).quantize(palette=palette, dither=Image.Dither.NONE)
            if last is None:
                stream.writelines(_header_for(frame))
            delay = _LAST_FRAME_MILLISECONDS if done > count else _FRAME_MILLISECONDS
            change, corner = _change(last, last := frame)
            options = {"duration": delay, "transparency": _UNCHANGED, "disposal": 1}
            stream.writelines(GifImagePlugin.getdata(change, corner, **options))
            report(done, count + 1)
        stream.write(b";")


def _palette_of(frames: Iterable[Image.Image]) -> Image.Image:
    """One for every frame. It leaves the last index free."""
    sample = Image.fromarray(np.vstack([np.asarray(frame)[::2] for frame in frames]))
    return sample.quantize(_UNCHANGED, Image.Quantize.MAXCOVERAGE)


def _header_for(frame: Image.Image) -> list[bytes]:
    """With a full palette, so that the transparent index is in it."""
    full = frame.copy()
    full.putpalette(bytes(frame.getpalette() or ()).ljust(3 * 256, b"\0"))
    return GifImagePlugin.getheader(full, info={"loop": 0})[0]


def _change(old: Image.Image | None, new: Image.Image) -> tuple[Image.Image, tuple[int, int]]:
    """The box of pixels that differ, and its corner."""
    if old is None:
        return new, (0, 0)
    box = ImageChops.difference(old, new).getbbox() or (0, 0, 1, 1)
    before, after = (np.asarray(each.crop(box)) for each in (old, new))
    return Image.fromarray(np.where(before == after, np.uint8(_UNCHANGED), after)), box[:2]
