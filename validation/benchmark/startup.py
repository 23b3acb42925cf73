"""Start-up with an empty compile cache, and with a full one: `python -m validation.benchmark.startup`."""

import os
import subprocess
import sys
import tempfile

from mtlopt.validate.timing import timed
from validation.benchmark.isolation import print_table

_FIRST_SOLVE = """
from mtlopt import datasets, fast, problems
fast.solve(problems.NormPenalized(datasets.make_joint_sparse()[0], lam=20.0))
"""
COMMANDS = {
    "import, and a first small ℓ2,1 solve": ["-c", _FIRST_SOLVE],
    "python -m mtlopt.validate": ["-m", "mtlopt.validate"],
}


def twice(name):
    with tempfile.TemporaryDirectory() as cache:
        options = {"env": os.environ | {"NUMBA_CACHE_DIR": cache}, "check": True, "capture_output": True}
        return [
            name,
            *(
                f"{timed(subprocess.run, [sys.executable, *COMMANDS[name]], **options)[1]:.1f} s"
                for _ in range(2)
            ),
        ]


if __name__ == "__main__":
    print_table(["process", "empty cache", "second process"], map(twice, COMMANDS))
