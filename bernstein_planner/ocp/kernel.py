"""Small symbolic functions that are applied at many points."""

from __future__ import annotations

import functools
from typing import Any

import casadi
import numpy as np

from ..curves.basis import Array

_AFFINE = {
    *(casadi.OP_INPUT, casadi.OP_OUTPUT, casadi.OP_CONST, casadi.OP_NEG, casadi.OP_TWICE),
    *(casadi.OP_ADD, casadi.OP_SUB, casadi.OP_MUL, casadi.OP_DIV),
}


class Kernel:
    """A column of `outputs` that depends on a column of `inputs`, with its derivatives.

    They are worked out once, however many meshes use it.
    """

    def __init__(self, inputs: Any, outputs: Any) -> None:
        self.inputs, self.outputs = inputs, casadi.densify(casadi.vec(outputs))
        self.value = casadi.Function("value", [inputs], [self.outputs])
        # Asking CasADi for these each time takes longer than most evaluations.
        self.shape: tuple[int, int] = self.outputs.numel(), inputs.numel()
        self.mapped = functools.lru_cache(8)(self.value.map)

    def __call__(self, points: Array) -> Array:
        """The outputs at each point. Inputs and outputs run along the last axis."""
        found = np.zeros((*points.shape[:-1], self.shape[0]))
        if found.size:
            # CasADi's own conversions to and from NumPy take longer than most evaluations.
            points = np.ascontiguousarray(points, float)
            mapped: Any = self.mapped(found.size // found.shape[-1])
            buffer, evaluate = mapped.buffer()
            buffer.set_arg(0, points.reshape(-1).data)
            buffer.set_res(0, found.reshape(-1).data)
            evaluate()
        return found

    def slopes(self, points: Array) -> Array:
        """The Jacobian at each point, as [..., output, input]."""
        return self._slopes(points).reshape(*points.shape[:-1], *self.shape)

    @property
    def is_affine(self) -> bool:
        """A step has a constant slope too, so the operations are read as well."""
        return bool(self._matrix.is_constant()) and all(
            self.value.instruction_id(i) in _AFFINE for i in range(self.value.n_instructions())
        )

    @functools.cached_property
    def _matrix(self) -> Any:
        return casadi.jacobian(self.outputs, self.inputs)

    @functools.cached_property
    def _slopes(self) -> Kernel:
        return Kernel(self.inputs, self._matrix.T)

    @functools.cached_property
    def jacobian(self) -> Any:
        """A function of the inputs, with a sparse result."""
        return casadi.Function("jacobian", [self.inputs], [self._matrix])

    @functools.cached_property
    def hessian(self) -> Any:
        """A function of the inputs and a weight for each output, with a sparse result."""
        weights = casadi.SX.sym("weights", self.outputs.numel())
        matrix = casadi.hessian(casadi.dot(weights, self.outputs), self.inputs)[0]
        return casadi.Function("hessian", [self.inputs, weights], [matrix])
