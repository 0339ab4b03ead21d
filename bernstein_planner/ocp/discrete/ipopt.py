"""The calls to IPOPT, the clock that they share, and the judgement of whether one succeeded."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import casadi
import numpy as np

from ...curves.basis import Array
from ..errors import ProblemError
from ..solution import Progress
from .programme import COST, Functions, Programme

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
    # The programme is scaled already, and its one dense column suits this ordering.
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
    "mumps_pivot_order": 6,
    "min_refinement_steps": 0,
}
NEAR_THE_START: dict[str, Any] = {"mu_init": 1e-5, "bound_push": 1e-4, "bound_frac": 1e-4}
NEAR_AN_OPTIMUM = NEAR_THE_START | {
    "mu_init": 1e-6,
    "bound_mult_init_method": "mu-based",
    "mu_linear_decrease_factor": 0.05,
    "barrier_tol_factor": 100.0,
}
# Along a curved constraint, a line search can shrink every step to nothing. And if the constraint
# is not convex, each of the large barriers is a hard problem of its own.
BOLD = {
    "accept_after_max_steps": 2,
    "mu_init": 1e-6,
    "bound_mult_init_method": "mu-based",
    # It is not worth sliding on down a valley once the cost has stopped falling.
    "acceptable_tol": 1e-6,
    "acceptable_iter": 3,
    "acceptable_obj_change_tol": 1e-9,
    "acceptable_compl_inf_tol": 1e-10,
}
BOLD_AND_NEAR = {"mu_init": 1e-8, "bound_push": 1e-5, "bound_frac": 1e-5}
ROUGH = {"tol": 1e-5, "compl_inf_tol": 1e-5, "max_iter": 200}
# The mesh's error is far above these. But `verify` allows a limit only 1e-9, so the equations are
# met closely, and no bound is relaxed.
AMONG_OBSTACLES = NEAR_THE_START | {
    "bound_mult_init_method": "mu-based",
    "tol": 1e-6,
    "compl_inf_tol": 1e-7,
    "constr_viol_tol": 1e-10,
    "bound_relax_factor": 0.0,
    "max_iter": 200,
}
DRAFT_AMONG_OBSTACLES = {
    "mu_init": 1e-4,
    "bound_push": 1e-3,
    "bound_frac": 1e-3,
    "tol": 1e-4,
    "compl_inf_tol": 1e-5,
    "constr_viol_tol": 1e-6,
}
PROVISIONAL = {"max_iter": 100}
_HALFWAY = {"mu_target": 1e-9, "tol": 1e-7, "compl_inf_tol": 1e-8}
_ONWARDS = {
    "mu_init": 1e-9,
    "warm_start_init_point": "yes",
    **{f"warm_start_{each}": 1e-12 for each in ("bound_push", "bound_frac", "mult_bound_push")},
    **{f"warm_start_slack_{each}": 1e-12 for each in ("bound_push", "bound_frac")},
}
_BRIEFLY = {"max_iter": 24}
_PLAY = 1e-3  # the share of its range that is left to a held row which has not come to rest
_NEARLY_FEASIBLE = 1e-6
_REPORT_PERIOD = 1.0  # seconds
_CONVERGED = ("Solve_Succeeded", "Solved_To_Acceptable_Level")
_OUT_OF_ITERATIONS = "Maximum_Iterations_Exceeded"
_INTERRUPTED = ("NonIpopt_Exception_Thrown", "User_Requested_Stop")  # CasADi catches Ctrl-C
_REASONS = {
    "Infeasible_Problem_Detected": "the constraints could not all be met, so the problem may be "
    "infeasible, or need more pieces or a better guess",
    "Diverging_Iterates": "the unknowns grew without limit, so the cost may have no minimum",
    "Invalid_Number_Detected": "a function or its derivative is not finite, so it may need "
    "bounds that keep it defined, or a guess",
    "Not_Enough_Degrees_Of_Freedom": "there are more conditions than unknowns",
    "Maximum_WallTime_Exceeded": "the time limit was reached",
}
_OTHER_REASON = "the optimiser did not converge. Check that the cost has a minimum, or give a guess"
UNFINISHED = f"{_OTHER_REASON} (IPOPT: {_OUT_OF_ITERATIONS})"


class Minimum(NamedTuple):
    """Where the optimiser stopped, in the problem's own units."""

    cost: float
    unknowns: Array
    bound_multipliers: Array  # positive at an upper bound
    row_multipliers: Array
    failure: str | None
    is_unfinished: bool  # it ran out of iterations, though it may have been doing well
    is_settled: Array  # for each row: it was held, was let go, and found its own value


class _Run(NamedTuple):
    status: str
    found: dict[str, Array]
    is_settled: Array  # for each held row

    @property
    def has_converged(self) -> bool:
        return self.status in _CONVERGED and all(np.isfinite(a).all() for a in self.found.values())


class Optimiser:
    """IPOPT with one user's options, time limit and wish for progress, over many programmes."""

    def __init__(
        self,
        options: Mapping[str, Any] | None = None,
        time_limit: float = math.inf,
        progress: Callable[[Progress], object] | None = None,
    ) -> None:
        self._options, self._progress, self._began = dict(options or {}), progress, time.monotonic()
        self._deadline, self._reported = self._began + time_limit, self._began
        self._pieces, self._iterations = 0, 0
        self._estimate: float | None = None

    @property
    def is_out_of_time(self) -> bool:
        return time.monotonic() >= self._deadline

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._began

    def report(self, cost: float, estimate: float | None = None) -> None:
        self._estimate = self._estimate if estimate is None else estimate
        if self._progress:
            self._reported = time.monotonic()
            work = self.seconds, self._pieces, self._iterations
            self._progress(Progress(*work, cost, self._estimate))

    def minimise(self, programme: Programme, settings: Mapping[str, Any], pieces: int) -> Minimum:
        """A local minimum, or the last iterate with the reason that it is none."""
        self._pieces, scales, sizes = pieces, programme.scales, programme.sizes
        functions = programme.functions()
        run = self._staged(programme, functions, settings, programme.margins)
        lacks_room = programme.margins.any() and run.status != _OUT_OF_ITERATIONS
        if not run.has_converged and lacks_room and _is_nearly_feasible(programme, run):
            run = self._staged(programme, functions, settings, 0.0)
        found = {name: np.where(np.isfinite(each), each, 0.0) for name, each in run.found.items()}
        unknowns = (found["x"] * scales).clip(programme.low, programme.high)
        failure = f"{_REASONS.get(run.status, _OTHER_REASON)} (IPOPT: {run.status})"
        return Minimum(
            (found["f"].item() - programme.penalty(unknowns)) * sizes[COST],
            unknowns,
            found["lam_x"] * sizes[COST] / scales,
            np.append(1.0, found["lam_g"]) * sizes[COST] / sizes,
            None if run.has_converged else failure,
            run.status == _OUT_OF_ITERATIONS,
            np.isin(np.arange(len(sizes)), programme.held[run.is_settled]),
        )

    def _staged(
        self, programme: Programme, functions: Functions, settings: Mapping[str, Any], margins: Any
    ) -> _Run:
        """Rows that are `held` stay at 0 until the barrier is small, and for good if that fails.

        They keep the free joints in place. A large barrier would push those off their switches.
        """
        scales, sizes = programme.scales, programme.sizes
        watch = _Watch(programme, self._step) if self._progress else None

        def run(
            extra: Mapping[str, Any], play: float, at: Any = 0.0, earlier: _Run | None = None
        ) -> _Run:
            least, greatest = programme.least / sizes, programme.greatest / sizes - margins
            least[programme.held], greatest[programme.held] = at - play, at + play
            start = {"x0": programme.first / scales}
            if earlier:
                start = {f"{name}0": earlier.found[name] for name in ("x", "lam_x", "lam_g")}
            solver = self._solver(*functions, {**settings, **extra}, watch)
            bounds = {"lbx": programme.low / scales, "ubx": programme.high / scales}
            found = solver(**start, **bounds, lbg=least[1:], ubg=greatest[1:])
            status = solver.stats()["return_status"]
            if status in _INTERRUPTED:
                raise watch.error if watch and watch.error else KeyboardInterrupt
            if status == "Invalid_Option":
                raise ProblemError(f"IPOPT cannot use the options {self._options}")
            arrays = {name: np.array(each.nonzeros()) for name, each in found.items()}
            return _Run(status, arrays, abs(arrays["g"][programme.held - 1] - at) < 0.9 * play)

        if not programme.held.size:
            return run({}, 0.0)
        held = run(_HALFWAY, 0.0)
        if not held.has_converged:
            return held
        released = run(_ONWARDS | _BRIEFLY, 1.0, earlier=held)
        if released.has_converged:
            return released
        # Where a control is continuous, the cost is so flat that a joint only creeps to its place.
        # The others keep a little play: with every switch held, the costate would not be unique.
        if released.found["f"] < held.found["f"]:
            reached = released.found["g"][programme.held - 1]
            last = run(_ONWARDS | _BRIEFLY, _PLAY, reached, released)
            if last.has_converged:
                return last
        last = run(_ONWARDS | _BRIEFLY, _PLAY, earlier=held)
        return last if last.has_converged else run(_ONWARDS, 0.0, earlier=held)

    def _solver(
        self, problem: Any, derivatives: Any, settings: Mapping[str, Any], watch: _Watch | None
    ) -> Any:
        ipopt = {**_OPTIONS, **settings, **self._options}
        if self._deadline < math.inf:
            ipopt["max_wall_time"] = max(self._deadline - time.monotonic(), 1e-9)
        options = {
            "ipopt": ipopt,
            "print_time": False,
            "show_eval_warnings": False,
            "calc_lam_p": False,
            "no_nlp_grad": True,
            "inputs_check": False,  # it only prints what IPOPT's status says anyway
            **derivatives,
            **({"iteration_callback": watch} if watch else {}),
        }
        try:
            return casadi.nlpsol("ocp", "ipopt", problem, options)
        except (RuntimeError, NotImplementedError) as error:
            if not self._options:
                raise
            cause = str(error).strip().splitlines()[-1].split(": ", 1)[-1]
            raise ProblemError(f"IPOPT cannot use the options {self._options}: {cause}") from None

    def _step(self, cost: float) -> None:
        self._iterations += 1
        if time.monotonic() - self._reported >= _REPORT_PERIOD:
            self.report(cost)


def _is_nearly_feasible(programme: Programme, run: _Run) -> bool:
    rows = np.append(0.0, run.found["g"]) * programme.sizes
    violation = abs(rows - rows.clip(programme.least, programme.greatest)) / programme.sizes
    return bool(violation.max() <= _NEARLY_FEASIBLE)


class _Watch(casadi.Callback):
    """Passes on each iteration's cost, and keeps an exception that CasADi would swallow."""

    def __init__(self, programme: Programme, step: Callable[[float], None]) -> None:
        super().__init__()
        self._size, self._step = programme.sizes[COST], step
        self.error: BaseException | None = None
        self.construct("watch", {})

    def get_n_in(self) -> int:
        return int(casadi.nlpsol_n_out())

    def get_sparsity_in(self, i: int) -> Any:
        return casadi.Sparsity.scalar() if casadi.nlpsol_out(i) == "f" else casadi.Sparsity(0, 0)

    def eval(self, arguments: Any) -> Any:
        try:
            self._step(float(arguments[casadi.nlpsol_out().index("f")]) * self._size)
        except BaseException as error:
            self.error = error
        return [int(self.error is not None)]
