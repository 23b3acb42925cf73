import sys

from mtlopt.commands.main import run

sys.exit(run("validate", None, "python -m mtlopt.validate"))
