"""Benchmark data: loaders for the papers' data sets, and seeded generators."""

from mtlopt.datasets.loaders import load_digits, load_letter, load_school
from mtlopt.datasets.synthetic import make_joint_sparse, make_task_tree

__all__ = ["load_digits", "load_letter", "load_school", "make_joint_sparse", "make_task_tree"]
