"""Clocks, the wavefront unit, and Markdown tables."""

from __future__ import annotations

import functools
import statistics
import time
import tracemalloc
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

Value = TypeVar("Value")

SIDE = 400  # cells: 20 m at 5 cm


def timed(work: Callable[..., Value], *args: Any, **keywords: Any) -> tuple[Value, float]:
    began = time.perf_counter()
    value = work(*args, **keywords)
    return value, time.perf_counter() - began


def typical(work: Callable[..., object], *args: Any, repeats: int = 3, **keywords: Any) -> float:
    return statistics.median(timed(work, *args, **keywords)[1] for _ in range(repeats))


def peak_megabytes(work: Callable[..., object], *args: Any) -> float:
    """What Python, NumPy and Numba allocate at most. The QP solver's own memory is not seen."""
    tracemalloc.start()
    try:
        work(*args)
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


@functools.cache
def wavefront() -> float:
    """The seconds that SciPy's Dijkstra takes to sweep an open 8-connected grid from its middle."""
    band = sparse.eye(SIDE, k=1) + sparse.eye(SIDE, k=-1)
    same = sparse.identity(SIDE)
    straight = sparse.kron(band, same, "csr") + sparse.kron(same, band, "csr")
    graph = straight + np.sqrt(2) * sparse.kron(band, band, "csr")
    return typical(csgraph.dijkstra, graph, indices=(SIDE + 1) * (SIDE // 2), repeats=11)


def figure(value: float) -> str:
    """Three significant digits, never in scientific notation."""
    if np.isnan(value):
        return "-"
    return np.format_float_positional(value, 3, fractional=False, unique=False, trim="-")


def both_units(seconds: float) -> str:
    return (
        "-"
        if np.isnan(seconds)
        else f"{figure(1e3 * seconds)} ms, {figure(seconds / wavefront())} wf"
    )


def percentile(values: Iterable[float], share: float = 50) -> float:
    values = list(values)
    return float(np.percentile(values, share)) if values else np.nan


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print each row as soon as it has been measured."""
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        cells = (figure(cell) if isinstance(cell, float) else str(cell) for cell in row)
        print(f"| {' | '.join(cells)} |", flush=True)
