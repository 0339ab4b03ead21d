"""The call to IPOPT, and the judgement of whether it succeeded."""

from __future__ import annotations

from typing import Any, NamedTuple

import casadi
import numpy as np

from ..curves.basis import Array
from .errors import SolveError

_OPTIONS = {
    "print_level": 0,
    "sb": "yes",
    "option_file_name": "",  # or a stray ipopt.opt in the working folder would loosen these
    "max_iter": 500,
    "tol": 1e-11,
    "compl_inf_tol": 1e-14,  # along a state constraint, errors go as the square root of this
    "acceptable_tol": 1e-8,
    "acceptable_constr_viol_tol": 1e-8,
    "acceptable_iter": 12,
    "bound_relax_factor": 1e-11,
}
_NEAR_THE_START = {"mu_init": 1e-5, "bound_push": 1e-4, "bound_frac": 1e-4}
_ROUGH = {"tol": 1e-5, "compl_inf_tol": 1e-5, "max_iter": 200}
_NEARLY_FEASIBLE = 1e-6
_CONVERGED = ("Solve_Succeeded", "Solved_To_Acceptable_Level")
_INTERRUPTED = ("NonIpopt_Exception_Thrown", "User_Requested_Stop")  # CasADi catches Ctrl-C
_REASONS = {
    "Infeasible_Problem_Detected": "the constraints could not all be met, so the problem may be "
    "infeasible, or need more pieces or a better guess",
    "Diverging_Iterates": "the unknowns grew without limit, so the cost may have no minimum",
    "Invalid_Number_Detected": "a function or its derivative is not finite, so it may need "
    "bounds that keep it defined, or a guess",
    "Not_Enough_Degrees_Of_Freedom": "there are more conditions than unknowns",
}
_OTHER_REASON = "the optimiser did not converge. Check that the cost has a minimum, or give a guess"


class Minimum(NamedTuple):
    cost: float
    unknowns: Array
    bound_multipliers: Array
    row_multipliers: Array


def minimise(
    unknowns: Any,
    cost: Any,
    rows: Any,
    *,
    first: Array,
    bounds: tuple[Array, Array],
    row_bounds: tuple[Array, Array],
    margins: Array | float = 0.0,
    informed: bool = False,
    rough: bool = False,
) -> Minimum:
    """A local minimum with the rows `margins` below their upper bounds, if there is that room."""
    options: dict[str, Any] = {
        "ipopt": _OPTIONS | (_NEAR_THE_START if informed else {}) | (_ROUGH if rough else {}),
        "print_time": False,
        "show_eval_warnings": False,
        "calc_lam_p": False,
        "inputs_check": False,  # it only prints what IPOPT's status says anyway
    }
    solver = casadi.nlpsol("ocp", "ipopt", {"x": unknowns, "f": cost, "g": rows}, options)
    least, greatest = row_bounds
    for limit in (greatest - margins, greatest):
        found = solver(x0=first, lbx=bounds[0], ubx=bounds[1], lbg=least, ubg=limit)
        status = solver.stats()["return_status"]
        parts = [found[name].full().ravel() for name in ("f", "x", "lam_x", "lam_g")]
        if status in _CONVERGED and np.isfinite(np.concatenate(parts)).all():
            return Minimum(parts[0].item(), *parts[1:])
        if status in _INTERRUPTED:
            raise KeyboardInterrupt
        values = found["g"].full().ravel()
        violation = abs(values - values.clip(least, greatest)).max()
        if not (np.any(margins) and violation <= _NEARLY_FEASIBLE):
            break
    raise SolveError(f"no solution: {_REASONS.get(status, _OTHER_REASON)} (IPOPT: {status})")
