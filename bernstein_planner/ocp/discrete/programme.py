"""A nonlinear programme in which each row is a sum of terms A k(B w).

The matrices A and B are sparse and constant, and the kernel k is applied at many points. So the
Jacobian is the sum of A k' B, and the Hessian of B^T k'' B, where k' and k'' are block diagonal.
Written so, they cost far less to build and to evaluate than CasADi's derivatives of the whole.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import casadi
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ...curves.basis import Array
from ..kernel import Kernel

COST = 0  # the row that is minimised


class Functions(NamedTuple):
    """What CasADi's IPOPT takes: the problem, and the options that give its derivatives."""

    problem: dict[str, Any]
    derivatives: dict[str, Any]


class Programme:
    """Claim every unknown, then add rows and terms, all in the problem's own units.

    The optimiser sees each unknown and each row divided by its size, and so about 1.
    """

    def __init__(self) -> None:
        self.first, self.scales, self.low, self.high = np.zeros((4, 0))
        self.least, self.greatest, self.sizes, self.margins = np.array([[0.0], [0], [1], [0]])
        self.held = np.zeros(0, int)  # rows that the optimiser keeps at 0 until it is nearly done
        self._terms: list[tuple[Array, Array, Array, Kernel | None, Any]] = []
        self._penalties: list[Any] = []

    def unknowns(
        self, first: ArrayLike, scale: ArrayLike, low: ArrayLike = -np.inf, high: ArrayLike = np.inf
    ) -> Array:
        """The indices of new unknowns, in the shape of their first values."""
        first, taken = np.clip(first, low, high), len(self.first)
        old, new = (self.first, self.scales, self.low, self.high), (first, scale, low, high)
        self.first, self.scales, self.low, self.high = _extended(old, new, first.shape)
        return np.arange(taken, len(self.first)).reshape(first.shape)

    def rows(
        self,
        shape: tuple[int, ...],
        least: ArrayLike,
        greatest: ArrayLike,
        size: ArrayLike = 1.0,
        margin: float = 0.0,
    ) -> Array:
        """The indices of new rows. They keep `margin` of their size inside, if there is room."""
        taken, old = len(self.least), (self.least, self.greatest, self.sizes, self.margins)
        new = _extended(old, (least, greatest, size, margin), shape)
        self.least, self.greatest, self.sizes, self.margins = new
        return np.arange(taken, len(self.least)).reshape(shape)

    def taken(self, indices: Array) -> Any:
        """The matrix that takes these of the unknowns."""
        return entries(np.arange(indices.size), indices.ravel(), 1.0, indices.size, len(self.first))

    def add(self, rows: Array, inputs: Any, kernel: Kernel | None = None, mix: Any = 1.0) -> None:
        """Add `mix` k(`inputs` w) to the rows. `mix` is a sparse matrix, or a factor for each."""
        if sparse.issparse(mix):
            mix = mix.tocoo()
            outer = rows.ravel()[mix.row], mix.col, mix.data
        else:
            outer = rows.ravel(), np.arange(rows.size), np.broadcast_to(mix, rows.shape).ravel()
        if rows.size:
            self._terms.append((*outer, kernel, inputs.tocoo()))

    def penalise(self, matrix: Any, weights: ArrayLike) -> None:
        """Minimise |`weights` `matrix` w|^2 too, as a share of the cost's size, but uncounted."""
        matrix = matrix.tocoo()
        values = matrix.data * np.broadcast_to(np.ravel(weights), matrix.shape[0])[matrix.row]
        self._penalties.append(entries(matrix.row, matrix.col, values, *matrix.shape))

    def penalty(self, unknowns: Array) -> float:
        return float(sum(((matrix @ unknowns) ** 2).sum() for matrix in self._penalties))

    def functions(self) -> Functions:
        count, height = len(self.first), len(self.sizes)
        w, duals = casadi.MX.sym("w", count), casadi.MX.sym("duals", height - 1)
        price, nothing = casadi.MX.sym("price"), casadi.MX.sym("p", 0)
        cost, gradient = casadi.MX(1, 1), casadi.MX(1, count)
        values, jacobian = casadi.MX(height - 1, 1), casadi.MX(height - 1, count)
        hessian = casadi.MX(count, count)
        linear = [(np.zeros(0, int), np.zeros(0, int), np.zeros(0))]
        for rows, columns, factors, kernel, inputs in self._terms:
            factors = factors / self.sizes[rows]
            if not kernel:
                linear.append(_product(rows, columns, factors, inputs))
                continue
            inner = self._scaled(inputs)
            points = casadi.reshape(inner @ w, kernel.shape[1], -1)
            repeats = points.size2()
            outer = _matrix(rows, columns, factors, height, repeats * kernel.shape[0])
            to_cost, to_rows = casadi.vertsplit(outer, [0, 1, height])
            outputs = casadi.vec(kernel.mapped(repeats)(points))
            slopes = _block_diagonal(kernel.jacobian, repeats, points)
            if to_cost.nnz():
                cost, gradient = cost + to_cost @ outputs, gradient + to_cost @ slopes @ inner
            if to_rows.nnz():
                values, jacobian = values + to_rows @ outputs, jacobian + to_rows @ (slopes @ inner)
            if kernel.hessian.nnz_out(0):
                weights = casadi.densify(outer.T @ casadi.vertcat(price, duals))
                weights = casadi.reshape(weights, -1, repeats)
                curvatures = _block_diagonal(kernel.hessian, repeats, points, weights)
                hessian += inner.T @ (curvatures @ inner)
        rows, columns, factors = map(np.concatenate, zip(*linear, strict=True))
        outer = _matrix(rows, columns, factors * self.scales[columns], height, count)
        to_cost, to_rows = casadi.vertsplit(outer, [0, 1, height])
        cost, gradient = cost + to_cost @ w, gradient + to_cost
        values, jacobian = values + to_rows @ w, jacobian + to_rows
        for inner in map(self._scaled, self._penalties):
            cost += casadi.sumsqr(inner @ w)
            gradient += 2 * (inner @ w).T @ inner
            hessian += 2 * price * casadi.MX(inner.T @ inner)
        cost, values, gradient = (casadi.densify(each) for each in (cost, values, gradient.T))
        return Functions(
            {"x": w, "f": cost, "g": values},
            {
                "grad_f": casadi.Function("nlp_grad_f", [w, nothing], [cost, gradient]),
                "jac_g": casadi.Function("nlp_jac_g", [w, nothing], [values, jacobian]),
                "hess_lag": casadi.Function(
                    "nlp_hess_l", [w, nothing, price, duals], [casadi.triu(hessian)]
                ),
            },
        )

    def _scaled(self, matrix: Any) -> Any:
        """A matrix that takes the unknowns, as one of CasADi's that takes them scaled."""
        matrix = matrix.tocoo()
        return _matrix(matrix.row, matrix.col, matrix.data * self.scales[matrix.col], *matrix.shape)


def entries(rows: ArrayLike, columns: ArrayLike, values: ArrayLike, height: int, width: int) -> Any:
    """A sparse matrix from arrays that broadcast together. Repeated entries are added."""
    i, j, data = (each.ravel() for each in np.broadcast_arrays(rows, columns, values))
    return sparse.coo_matrix((data, (i, j)), (height, width), float)


def repeated(block: Array, count: int) -> Any:
    """The block `count` times along the diagonal of a sparse matrix."""
    (height, width), (i, j), shifts = block.shape, np.nonzero(block), np.arange(count)[:, None]
    return entries(
        i + height * shifts, j + width * shifts, block[i, j], count * height, count * width
    )


def _product(rows: Array, columns: Array, values: Array, matrix: Any) -> tuple[Array, Array, Array]:
    """The entries, with repeats, of the matrix with these entries times another in COO form."""
    order = np.argsort(matrix.row, kind="stable")
    first, last = (np.searchsorted(matrix.row[order], columns, side) for side in ("left", "right"))
    owners = np.repeat(np.arange(len(rows)), last - first)
    taken = order[np.arange(len(owners)) + (last - np.cumsum(last - first))[owners]]
    return rows[owners], matrix.col[taken], values[owners] * matrix.data[taken]


def _extended(old: tuple[Array, ...], new: tuple[Any, ...], shape: tuple[int, ...]) -> list[Array]:
    return [
        np.concatenate([a, np.full(shape, b, float).ravel()]) for a, b in zip(old, new, strict=True)
    ]


def _matrix(rows: Array, columns: Array, values: Array, height: int, width: int) -> Any:
    """As `entries`, for CasADi."""
    places, owners = np.unique(columns.astype(np.int64) * height + rows, return_inverse=True)
    starts = np.searchsorted(places, height * np.arange(width + 1))
    pattern = casadi.Sparsity(height, width, starts.tolist(), (places % height).tolist())
    sums = np.bincount(owners, values).tolist()
    return casadi.DM(pattern, sums) if sums else casadi.DM(pattern)


def _block_diagonal(function: Any, count: int, *points: Any) -> Any:
    """The function's matrices at each point. Side by side, their entries are in the same order."""
    pattern = casadi.kron(casadi.Sparsity.diag(count), function.sparsity_out(0))
    return casadi.sparsity_cast(function.map(count)(*points), pattern)
