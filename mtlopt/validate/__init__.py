"""The harness that holds the fast solvers to the reference models: `python -m mtlopt.validate`."""
