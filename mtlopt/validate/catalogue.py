"""Every problem name that the harness knows. A new formulation adds one entry."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from mtlopt.validate.banks import kernels, norms, prox, sparse_low_rank, trees
from mtlopt.validate.instance import Instance, Settings


class Entry(NamedTuple):
    summary: str
    instances: Callable[[Settings], list[Instance]]
    takes_data: bool = True


CATALOGUE = {
    "l21": Entry("ℓ2,1 joint sparsity (Liu 2009)", partial(norms.instances, "l21")),
    "l1inf": Entry("ℓ1,∞ joint sparsity (Chen 2009)", partial(norms.instances, "l1inf")),
    "l1": Entry("entry-wise sparsity (OneNorm of Chen 2010)", partial(norms.instances, "l1")),
    "trace": Entry("low rank (TraceNorm of Chen 2010, and MTSFL)", partial(norms.instances, "trace")),
    "sparse-lowrank": Entry("sparse + low-rank (Chen 2010)", sparse_low_rank.instances),
    "mk-mtfl": Entry("multiple kernels, shared by the tasks (Jawanpuria 2011)", kernels.mtfl_instances),
    "mk-mtsfl": Entry("multiple kernels with shared subspaces (Jawanpuria 2011)", kernels.mtsfl_instances),
    "rho": Entry("the ρ step of its mirror descent", kernels.rho_instances, takes_data=False),
    "svm": Entry("one support vector machine a task", kernels.svm_instances),
    "tat": Entry("the task tree model (Han 2015)", trees.task_tree_instances),
    "tat-prox": Entry(
        "its non-convex proximal problem, and the ADMM's steps", trees.prox_instances, takes_data=False
    ),
    "tree-qp": Entry("its sequence problem", trees.sequence_instances, takes_data=False),
    "tree-guided": Entry("tasks on a given tree", trees.tree_guided_instances),
    "prox": Entry("every proximal operator and projection", prox.instances, takes_data=False),
}
