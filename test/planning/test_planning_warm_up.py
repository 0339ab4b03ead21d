import subprocess
import sys
from pathlib import Path

PROGRAM = """
import numba.core.dispatcher, bernstein_planner
from soundness.rules import ruled_case as case

bernstein_planner.warm_up()
late = []
original = numba.core.dispatcher.Dispatcher.compile
numba.core.dispatcher.Dispatcher.compile = lambda self, types: (
    late.append(self.__name__) or original(self, types)
)
planned = sum(bernstein_planner.plan(case(seed, 0.5).scenario).ok for seed in range(30))
assert planned > 15 and not late, (planned, late)
"""


def run(program):
    tests = Path(__file__).parents[1]
    program = f"import sys; sys.path[:0] = {[str(tests), str(tests.parent)]!r}\n{program}"
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_nothing_is_compiled_or_loaded_after_warming_up():
    run(PROGRAM)


def test_a_program_can_still_compile_its_own_functions():
    run(
        "import bernstein_planner, numba, numpy; bernstein_planner.warm_up()\n"
        "assert numba.njit(lambda values: values.sum())(numpy.ones(3)) == 3"
    )
