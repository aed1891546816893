import subprocess
import sys

from tests.support.processes import environment

STEPS = """
from typing import NamedTuple
from detectors.kernel import Array, step

class Line(NamedTuple):
    points: Array
    rising: bool

@step
def at(line, i):
    return line.points[i] * (SLOPE if line.rising else -SLOPE)
"""
PROGRAM = """
import sys
import numpy as np
from detectors.kernel import kernel
from steps import Line, at

@kernel
def total(line, start):
    for i in range(len(line.points)):
        start += at(line, i)
    return start

print(total(Line(np.arange(4.0), False), 100.0), "numba.np.linalg" in sys.modules)
"""


def test_a_kernel_is_loaded_without_the_compiler_until_one_of_its_steps_changes(tmp_path):
    def result_and_whether_compiled(slope):
        (tmp_path / "steps.py").write_text(f"SLOPE = {slope}\n{STEPS}")
        variables = environment() | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        command = [sys.executable, tmp_path / "program.py"]
        return subprocess.check_output(command, env=variables, text=True).split()

    (tmp_path / "program.py").write_text(PROGRAM)
    assert result_and_whether_compiled(2) == ["88.0", "True"]
    assert result_and_whether_compiled(2) == ["88.0", "False"]
    assert result_and_whether_compiled(10) == ["40.0", "True"]
