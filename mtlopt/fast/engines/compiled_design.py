"""Compiled products for a dense design a task, where a loop over tasks in Python would cost more than they do."""

from dataclasses import dataclass

import numpy as np

from mtlopt.arrays import Array, Indices
from mtlopt.designs import Design, StackedDesign
from mtlopt.fast.jit import kernel


@dataclass(frozen=True, eq=False)
class _CompiledDesign(StackedDesign):
    def predict(self, W: Array) -> Array:
        return predict_rows(self.matrix, self.starts, W.T.copy())[self.row]

    def correlate(self, values: Array) -> Array:
        return correlate_rows(self.matrix, self.starts, self.by_task(values)).T.copy()


def compiled(design: Design) -> Design:
    if type(design) is not StackedDesign or design.is_sparse:
        return design
    return _CompiledDesign(design.matrix, design.row, design.task, design.n_tasks, design.starts)


@kernel
def transposed(A: Array) -> Array:
    flipped = np.empty(A.shape[::-1])
    for i in range(A.shape[0]):
        for j in range(A.shape[1]):
            flipped[j, i] = A[i, j]
    return flipped


@kernel
def predict_rows(X: Array, starts: Indices, columns: Array) -> Array:
    by_row = np.empty(len(X))
    for t in range(len(columns)):
        w = columns[t]
        for i in range(starts[t], starts[t + 1]):
            total, x = 0.0, X[i]
            for j in range(len(w)):
                total += x[j] * w[j]
            by_row[i] = total
    return by_row


@kernel
def correlate_rows(X: Array, starts: Indices, values: Array) -> Array:
    columns = np.zeros((len(starts) - 1, X.shape[1]))
    for t in range(len(columns)):
        total = columns[t]
        for i in range(starts[t], starts[t + 1]):
            value, x = values[i], X[i]
            if value != 0.0:
                for j in range(len(total)):
                    total[j] += value * x[j]
    return columns
