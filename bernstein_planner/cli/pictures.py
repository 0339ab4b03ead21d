"""Saving figures and animations, whole or not at all."""

from __future__ import annotations

import contextlib
import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np
from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from ..files.disk import PathLike, written_whole
from .terminal import progress_bar

_FRAME_MILLISECONDS = 80
_LAST_FRAME_MILLISECONDS = 1200
_FEWEST_FRAMES, _MOST_FRAMES = 25, 150  # between these, it plays in real time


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
    frames: list[Image.Image] = []
    with progress_bar("drawing") as report, _any_script():
        canvas.draw()
        backdrop = canvas.copy_from_bbox(figure.bbox)
        for time in np.linspace(0, duration, count + 1):
            canvas.restore_region(backdrop)
            for artist in sorted(draw(float(time)), key=Artist.get_zorder):
                figure.draw_artist(artist)
                artist.remove()
            frames.append(Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB"))
            report(len(frames), count + 1)
    # One palette for every frame, so that the file holds only the pixels that change.
    sample = Image.fromarray(np.vstack([np.asarray(frame) for frame in frames[:: count // 4]]))
    palette = sample.quantize(255, Image.Quantize.MAXCOVERAGE)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    delays = [_FRAME_MILLISECONDS] * count + [_LAST_FRAME_MILLISECONDS]
    with written_whole(path) as stream:
        first.save(stream, "GIF", save_all=True, append_images=rest, duration=delays, loop=0)
