"""The banded interior-point method and the clipping of Hessians, against dense algebra."""

import numpy as np
import pytest
from scipy import optimize

from bernstein_planner.planning.optimise.banded import Rows, minimise
from bernstein_planner.planning.optimise.hessians import diagonalise

SIZE, REACH = 20, 3


@pytest.mark.parametrize("seed", range(6))
def test_the_solver_finds_the_optimum_and_its_multipliers(seed):
    rng, equalities = np.random.default_rng(seed), 4
    factor = np.tril(np.triu(rng.normal(size=(SIZE, SIZE)), -REACH))
    hessian, linear = factor @ factor.T + 0.1 * np.eye(SIZE), rng.normal(0, 5, SIZE)
    band = np.stack([np.pad(np.diagonal(hessian, -k), (0, k)) for k in range(REACH + 2)], axis=1)
    firsts = np.append([0, 5, 10, 15], rng.integers(0, SIZE - REACH, 25))
    columns = firsts[:, None] + np.arange(REACH + 1)
    slopes, dense = rng.normal(size=columns.shape), np.zeros((len(firsts), SIZE))
    np.put_along_axis(dense, columns, slopes, axis=1)
    values = np.append(np.zeros(equalities), rng.uniform(0, 1, 25))
    starts = np.arange(len(firsts) + 1) * (REACH + 1)
    rows = Rows(
        starts.astype("u4"), columns.ravel().astype("u4"), slopes.ravel(), values, equalities
    )
    least, most = -rng.uniform(0, 3, SIZE), rng.choice([0.5, np.inf], SIZE)
    heights = np.arange(SIZE)[::-1].clip(max=REACH)
    x, multipliers, miss = minimise(band, heights, linear, rows, least, most)

    def cost(x):
        return x @ hessian @ x / 2 + linear @ x

    tops = np.where(np.arange(len(values)) < equalities, 0, np.inf)
    held = [optimize.LinearConstraint(dense[k], -values[k], tops[k]) for k in np.s_[:4, 4:]]
    bounds = optimize.Bounds(least, most)
    best = optimize.minimize(cost, 0 * x, method="SLSQP", constraints=held, bounds=bounds)
    assert miss < 3e-4 and cost(x) == pytest.approx(best.fun, rel=2e-3, abs=0.02)
    everything = np.vstack([dense, np.eye(SIZE), -np.eye(SIZE)])
    assert hessian @ x + linear == pytest.approx(everything.T @ multipliers, abs=4e-3)


@pytest.mark.parametrize("size", [1, 3, 6])
def test_rotations_find_the_eigenvalues(size):
    matrix = np.random.default_rng(size).normal(size=(size, size))
    matrix += matrix.T
    block, vectors = matrix.copy(), np.empty((size, size))
    diagonalise(block, vectors, size)
    assert vectors * np.diag(block) @ vectors.T == pytest.approx(matrix, abs=2e-3)
