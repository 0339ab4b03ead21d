"""Turn a function written with NumPy into a CasADi expression, by calling it on symbols.

CasADi's own symbols would do for most functions, but what NumPy makes of them differs between
versions, and `math.sin` silently turns them into NaN.
"""

from __future__ import annotations

import math
import numbers
import operator
from collections.abc import Callable, Iterator
from typing import Any

import casadi
import numpy as np

from ..curves.basis import Array
from .errors import ProblemError

_ARITHMETIC: dict[str, tuple[str, Callable[..., Any]]] = {  # ufunc: Python's name, operation
    "add": ("add", operator.add),
    "subtract": ("sub", operator.sub),
    "multiply": ("mul", operator.mul),
    "divide": ("truediv", operator.truediv),
    "power": ("pow", operator.pow),
    "bitwise_and": ("and", casadi.logic_and),
    "bitwise_or": ("or", casadi.logic_or),
    "less": ("lt", operator.lt),
    "less_equal": ("le", operator.le),
    "greater": ("gt", operator.gt),
    "greater_equal": ("ge", operator.ge),
    "equal": ("eq", operator.eq),
    "not_equal": ("ne", operator.ne),
    "negative": ("neg", operator.neg),
    "positive": ("pos", lambda a: a),
    "absolute": ("abs", casadi.fabs),
    "invert": ("invert", casadi.logic_not),
}
_CIRCULAR = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
_SAME_NAME = ("sqrt", "exp", "expm1", "log", "log10", "log1p", "fabs", "sign", "floor", "ceil")
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(casadi, name) for name in (*_CIRCULAR, *_SAME_NAME, "fmin", "fmax", "fmod")},
    **{f"arc{name}": getattr(casadi, f"a{name}") for name in (*_CIRCULAR, "tan2")},
    "minimum": casadi.fmin,
    "maximum": casadi.fmax,
    "logical_and": casadi.logic_and,
    "logical_or": casadi.logic_or,
    "logical_not": casadi.logic_not,
    "float_power": operator.pow,
    "conjugate": lambda a: a,
    "square": lambda a: a * a,
    "reciprocal": lambda a: 1 / a,
    "hypot": lambda a, b: casadi.sqrt(a * a + b * b),
    "cbrt": lambda a: casadi.sign(a) * casadi.fabs(a) ** (1 / 3),
    "exp2": lambda a: 2**a,
    "log2": lambda a: casadi.log(a) / math.log(2),
    "logaddexp": lambda a, b: casadi.fmax(a, b) + casadi.log1p(casadi.exp(-casadi.fabs(a - b))),
    "heaviside": lambda a, at_zero: (a > 0) + (a == 0) * at_zero,
    "erf": casadi.erf,
    "expit": lambda a: (1 + casadi.tanh(a / 2)) / 2,
    **dict.fromkeys(("deg2rad", "radians"), lambda a: a * (math.pi / 180)),
    **dict.fromkeys(("rad2deg", "degrees"), lambda a: a * (180 / math.pi)),
}
_UFUNCS = _FUNCTIONS | {name: operation for name, (_, operation) in _ARITHMETIC.items()}
_LINEAR_ALGEBRA = (
    ". NumPy cannot factor a plain array of symbols: for np.linalg.solve(m, b), write "
    "casadi.solve(casadi.blockcat(m), casadi.vertcat(*b)) with m a list of rows"
)


class _AnswersNumpy:
    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        if operation := _UFUNCS.get(ufunc.__name__):
            ufunc = np.frompyfunc(_lifted(operation), ufunc.nin, 1)
        if "out" in options:
            options["out"] = tuple(map(np.asarray, options["out"]))
        return _viewed(getattr(ufunc, method)(*map(_objects, inputs), **options))

    def __array_function__(self, function: Any, _: Any, inputs: Any, options: Any) -> Any:
        if function is np.where:
            choose = np.frompyfunc(_lifted(casadi.if_else), 3, 1)
            return _viewed(choose(*map(_objects, inputs)))
        if function is np.clip:
            return _clip(*inputs, **options)
        if function is np.linalg.solve or function is np.linalg.inv:
            found = getattr(casadi, function.__name__)(*map(_matrix, inputs))
            return _entries(casadi.vec(found.T)).reshape(np.shape(inputs[-1]))
        return _viewed(function._implementation(*inputs, **options))


class Symbol(_AnswersNumpy):
    """One entry of a state or control, or any scalar made from them."""

    def __init__(self, expression: Any) -> None:
        self.expression = expression

    def __SX__(self) -> Any:  # so that CasADi's functions accept it too
        return self.expression

    def __float__(self) -> float:
        raise TypeError(
            "a state or control has no single value here. Use np.sin for math.sin and the like, "
            "and gather results in a list, not in an array of floats"
        )

    def __bool__(self) -> bool:
        raise TypeError(
            "`if`, `min` and `max` cannot decide on a state or control. "
            "Use np.where, np.minimum or np.maximum"
        )


class _Symbols(_AnswersNumpy, np.ndarray):
    """An array of symbols."""


def _lifted(operation: Callable[..., Any], *, swapped: bool = False) -> Callable[..., Any]:
    def apply(*operands: Any) -> Any:
        operands = operands[::-1] if swapped else operands
        if any(isinstance(operand, np.ndarray | list | tuple) for operand in operands):
            each = np.frompyfunc(_lifted(operation), len(operands), 1)
            return _viewed(each(*map(_objects, operands)))
        return Symbol(operation(*map(_scalar, operands)))

    return apply


for _name, _operation in _FUNCTIONS.items():  # NumPy looks for these on entries of plain arrays
    setattr(Symbol, _name, _lifted(_operation))
for _name, _operation in _ARITHMETIC.values():
    setattr(Symbol, f"__{_name}__", _lifted(_operation))
    setattr(Symbol, f"__r{_name}__", _lifted(_operation, swapped=True))


def _clip(a: Any, a_min: Any, a_max: Any) -> Any:
    a = a if a_min is None else np.maximum(a, a_min)
    return a if a_max is None else np.minimum(a, a_max)


def _scalar(value: Any) -> Any:
    if isinstance(value, Symbol):
        return value.expression
    if isinstance(value, casadi.SX | casadi.DM) and value.is_scalar():
        return casadi.SX(value)
    if isinstance(value, numbers.Real | np.bool_):
        return casadi.SX(float(value))
    raise TypeError(f"{value!r:.40} is not a real number")


def _objects(value: Any) -> Array:
    if isinstance(value, casadi.SX):
        value = Symbol(value) if value.is_scalar() else _entries(value)
    return np.asarray(value, object)


def _viewed(value: Any) -> Any:
    is_symbolic = isinstance(value, np.ndarray) and value.dtype == object
    return value.view(_Symbols) if is_symbolic else value


def _entries(column: Any) -> Array:
    return _viewed(np.array([Symbol(column[i]) for i in range(column.numel())], object))


def _matrix(value: Any) -> Any:
    return casadi.vertcat(*(casadi.vertcat(*_flattened(row)).T for row in _objects(value)))


def _flattened(value: Any) -> list[Any]:
    if isinstance(value, casadi.SX | casadi.DM):
        value = _entries(casadi.SX(value))
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, list | tuple | Iterator):
        return [entry for part in value for entry in _flattened(part)]
    return [_scalar(value)]


def trace(name: str, function: Callable[..., Any] | None, *arguments: Any) -> Any:
    """What the function returns for these columns of symbols, as a column. None returns nothing."""
    if function is None:
        return casadi.SX(0, 1)
    if not callable(function):
        raise ProblemError(f"{name} must be a function, not {function!r:.40}")
    try:
        with np.errstate(all="ignore"):
            entries = _flattened(function(*map(_entries, arguments)))
    except Exception as error:
        cause = error.__cause__ or error  # NumPy hides ours behind "setting an array element"
        hint = _LINEAR_ALGEBRA if "Cannot cast ufunc" in str(cause) else ""
        raise ProblemError(f"{name} failed: {type(cause).__name__}: {cause}{hint}") from error
    column = casadi.densify(casadi.vertcat(casadi.SX(0, 1), *entries))
    steps = casadi.Function("steps", list(arguments), [column])
    for i in range(steps.n_instructions()):
        if steps.instruction_id(i) == casadi.OP_CONST and math.isnan(steps.instruction_constant(i)):
            raise ProblemError(f"{name} has a NaN in it")
    return column
