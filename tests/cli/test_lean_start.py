"""What a run imports decides how long a small one takes."""

import subprocess
import sys

from tests import village

SCRIPT = """
import atexit, sys
from dhngis.cli import main
atexit.register(lambda: print("loaded:", *sorted({"scipy.linalg", "scipy.sparse", "pyomo"} & sys.modules.keys())))
main()
"""


def test_a_plan_with_one_plant_loads_no_solver_that_it_does_not_use(tmp_path):
    arguments = ["plan", village.write_study(tmp_path), "-o", tmp_path / "design.gpkg", "--json"]
    runs = [subprocess.check_output([sys.executable, "-c", SCRIPT, *arguments], text=True) for _ in range(2)]
    assert runs[-1].splitlines()[-1] == "loaded:"  # the first may have had to compile
