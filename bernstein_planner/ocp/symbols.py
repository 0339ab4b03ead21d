"""Turn a function written with NumPy into a CasADi expression, by calling it on symbols.

CasADi's own symbols would do for most functions, but what NumPy makes of them differs between
versions, and `math.sin` silently turns them into NaN.
"""

from __future__ import annotations

import inspect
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
_SIGNS = {operator.eq: 1, operator.le: 1, operator.lt: 1, operator.ge: -1, operator.gt: -1}
_NEEDED_FOR = {"p": ". For p, give `parameters`", "q": ". For q at the ends, give `integrands`"}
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
        if function is np.interp:
            return _interp(*inputs, **options)
        if function is np.linalg.solve or function is np.linalg.inv:
            found = getattr(casadi, function.__name__)(*map(_matrix, inputs))
            return _entries(casadi.vec(found.T)).reshape(np.shape(inputs[-1]))
        return _viewed(function._implementation(*inputs, **options))


class Symbol(_AnswersNumpy):
    """One entry of a state or control, or any scalar made from them."""

    def __init__(self, expression: Any) -> None:
        self.expression = expression
        # a - b and whether they are equal, if this is a <= b or a == b. CasADi may fold it away.
        self.comparison: tuple[Any, bool] | None = None

    def __SX__(self) -> Any:  # so that CasADi's functions accept it too
        return self.expression

    def __float__(self) -> float:
        raise TypeError(
            "a state or control has no single value here. Use np.sin for math.sin and the like, "
            "np.interp or ocp.Table to look values up, and gather results in a list, not in an "
            "array of floats"
        )

    def __bool__(self) -> bool:
        raise TypeError(
            "`if`, `min` and `max` cannot decide on a state or control. "
            "Use np.where, np.minimum or np.maximum, and write a <= b <= c as two rows"
        )


class _Symbols(_AnswersNumpy, np.ndarray):
    """An array of symbols."""


def _lifted(operation: Callable[..., Any], *, swapped: bool = False) -> Callable[..., Any]:
    def apply(*operands: Any) -> Any:
        operands = operands[::-1] if swapped else operands
        if any(isinstance(operand, np.ndarray | list | tuple) for operand in operands):
            each = np.frompyfunc(_lifted(operation), len(operands), 1)
            return _viewed(each(*map(_objects, operands)))
        scalars = list(map(_scalar, operands))
        found = Symbol(operation(*scalars))
        if operation in _SIGNS:
            left, right = scalars[:: _SIGNS[operation]]
            found.comparison = left - right, operation is operator.eq
        return found

    return apply


for _name, _operation in _FUNCTIONS.items():  # NumPy looks for these on entries of plain arrays
    setattr(Symbol, _name, _lifted(_operation))
for _name, _operation in _ARITHMETIC.values():
    setattr(Symbol, f"__{_name}__", _lifted(_operation))
    setattr(Symbol, f"__r{_name}__", _lifted(_operation, swapped=True))


def _clip(a: Any, a_min: Any, a_max: Any) -> Any:
    a = a if a_min is None else np.maximum(a, a_min)
    return a if a_max is None else np.minimum(a, a_max)


def _interp(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None) -> Any:
    """fp[0] + the sum of slope[i] (clip(x, xp[i], xp[i + 1]) - xp[i])."""
    xp = np.asarray(xp, float)
    if xp.ndim != 1 or not len(xp) or len(xp) != len(fp) or not (np.diff(xp) > 0).all():
        raise ValueError("np.interp needs rising points, and one value for each")
    found = 0 * x + fp[0]
    for i, width in enumerate(np.diff(xp)):
        found = found + (fp[i + 1] - fp[i]) / width * (_clip(x, xp[i], xp[i + 1]) - xp[i])
    found = found if left is None else np.where(x < xp[0], left, found)
    return found if right is None else np.where(x > xp[-1], right, found)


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


def _flattened(value: Any, convert: Callable[[Any], Any] = _scalar) -> list[Any]:
    if isinstance(value, casadi.SX | casadi.DM):
        value = _entries(casadi.SX(value))
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, list | tuple | Iterator):
        return [entry for part in value for entry in _flattened(part, convert)]
    return [convert(value)]


def _condition(value: Any) -> tuple[Any, bool | None]:
    """a - b for a == b or a <= b, and whether it is an equality. None for a plain value."""
    if isinstance(value, Symbol) and value.comparison:
        return value.comparison
    row = _scalar(value)
    if row.op() in (casadi.OP_EQ, casadi.OP_LE, casadi.OP_LT):  # compared by CasADi itself
        return row.dep(0) - row.dep(1), row.op() == casadi.OP_EQ
    if row.op() in (casadi.OP_NE, casadi.OP_AND, casadi.OP_OR, casadi.OP_NOT):
        raise TypeError("a condition takes one ==, <= or >=. Give each its own row")
    return row, None


def trace(name: str, function: Callable[..., Any] | None, *arguments: Any, **offered: Any) -> Any:
    """What the function returns for these symbols, as a column. None returns nothing.

    It is also given those of `offered` that it asks for by name.
    """
    return _column(name, _called(name, function, arguments, offered, _scalar))


def trace_conditions(
    name: str, function: Callable[..., Any] | None, *arguments: Any, equal: bool, **offered: Any
) -> tuple[Any, Array]:
    """As `trace`, for rows that are 0 or at most 0, with a mask of the former.

    `equal` says which of the two a row is that makes no comparison.
    """
    rows = _called(name, function, arguments, offered, _condition)
    kinds = np.array([equal if kind is None else kind for _, kind in rows], bool)
    return _column(name, [row for row, _ in rows]), kinds


def as_argument(value: Any) -> Any:
    """A column of CasADi's as an array of symbols. Anything else is left alone."""
    return _entries(value) if isinstance(value, casadi.SX) else value


def _called(
    name: str,
    function: Callable[..., Any] | None,
    arguments: tuple[Any, ...],
    offered: dict[str, Any],
    convert: Callable[[Any], Any],
) -> list[Any]:
    if function is None:
        return []
    if not callable(function):
        raise ProblemError(f"{name} must be a function, not {function!r:.40}")
    asked = _further_arguments(function, len(arguments))
    if unknown := [each for each in asked if each not in offered]:
        choice = f"here it may ask by name for {', '.join(offered)}" if offered else "no more"
        raise ProblemError(
            f"{name} failed: TypeError: there is no argument `{unknown[0]}` to give it. It takes "
            f"{len(arguments)} by position, and {choice}{_NEEDED_FOR.get(unknown[0], '')}"
        )
    try:
        with np.errstate(all="ignore"):
            named = {each: as_argument(offered[each]) for each in asked}
            return _flattened(function(*map(as_argument, arguments), **named), convert)
    except Exception as error:
        cause = error.__cause__ or error  # NumPy hides ours behind "setting an array element"
        hint = _LINEAR_ALGEBRA if "Cannot cast ufunc" in str(cause) else ""
        raise ProblemError(f"{name} failed: {type(cause).__name__}: {cause}{hint}") from error


def _further_arguments(function: Callable[..., Any], given: int) -> list[str]:
    """Those after the first few that have no default: `k=k` in a lambda asks for nothing."""
    try:
        signature = inspect.signature(function)
        taken = signature.bind_partial(*[None] * given).arguments
    except (TypeError, ValueError):  # the call itself will say what is wrong, if anything is
        return []
    return [
        name
        for name, each in signature.parameters.items()
        if name not in taken
        and each.default is each.empty
        and each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)
    ]


def _column(name: str, entries: list[Any]) -> Any:
    column = casadi.densify(casadi.vertcat(casadi.SX(0, 1), *entries))
    steps = casadi.Function("steps", casadi.symvar(column), [column])
    for i in range(steps.n_instructions()):
        if steps.instruction_id(i) == casadi.OP_CONST and math.isnan(steps.instruction_constant(i)):
            raise ProblemError(f"{name} has a NaN in it")
    return column
