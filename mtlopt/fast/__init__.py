"""Solvers that stop on a duality gap, and return the proof with the answer."""

from mtlopt.fast.solving import methods, solve

__all__ = ["methods", "solve"]
