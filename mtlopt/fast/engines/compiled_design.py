"""Compiled products for a dense design a task, where a loop over tasks in Python would cost more than they do."""

from dataclasses import dataclass

import numpy as np

from mtlopt.arrays import Array, Indices
from mtlopt.designs import Design, StackedDesign
from mtlopt.fast.jit import kernel


@dataclass(frozen=True, eq=False)
class _CompiledDesign(StackedDesign):
    def predict(self, W: Array) -> Array:
        return _predict(self.matrix, self.starts, self.row, W.T.copy())

    def correlate(self, values: Array) -> Array:
        return _correlate(self.matrix, self.starts, self.by_task(values)).T.copy()


def compiled(design: Design) -> Design:
    if type(design) is not StackedDesign or design.is_sparse:
        return design
    return _CompiledDesign(design.matrix, design.row, design.task, design.n_tasks, design.starts)


@kernel
def _predict(X: Array, starts: Indices, row: Indices, columns: Array) -> Array:
    by_row, fitted = np.empty(len(X)), np.empty(len(row))
    for t in range(len(columns)):
        w = columns[t]
        for i in range(starts[t], starts[t + 1]):
            total, x = 0.0, X[i]
            for j in range(len(w)):
                total += x[j] * w[j]
            by_row[i] = total
    for i in range(len(row)):
        fitted[i] = by_row[row[i]]
    return fitted


@kernel
def _correlate(X: Array, starts: Indices, values: Array) -> Array:
    columns = np.zeros((len(starts) - 1, X.shape[1]))
    for t in range(len(columns)):
        total = columns[t]
        for i in range(starts[t], starts[t + 1]):
            value, x = values[i], X[i]
            if value != 0.0:
                for j in range(len(total)):
                    total[j] += value * x[j]
    return columns
