"""Every problem name that the harness knows. A new formulation adds one entry."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from mtlopt.validate.banks import norms, prox, trees
from mtlopt.validate.instance import Instance, Settings


class Entry(NamedTuple):
    summary: str
    instances: Callable[[Settings], list[Instance]]
    takes_data: bool = True


CATALOGUE = {
    "l21": Entry("ℓ2,1 joint sparsity (Liu 2009)", partial(norms.instances, "l21")),
    "l1inf": Entry("ℓ1,∞ joint sparsity (Chen 2009)", partial(norms.instances, "l1inf")),
    "tat": Entry("the task tree model (Han 2015)", trees.task_tree_instances),
    "tat-prox": Entry("its non-convex proximal problem, and the ADMM's steps", trees.prox_instances, takes_data=False),
    "tree-qp": Entry("its sequence problem", trees.sequence_instances, takes_data=False),
    "tree-guided": Entry("tasks on a given tree", trees.tree_guided_instances),
    "prox": Entry("every proximal operator and projection", prox.instances, takes_data=False),
}
