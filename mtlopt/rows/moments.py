"""All that a squared loss needs to know about any number of rows: their weight, their mean and their scatter."""

from dataclasses import dataclass

import numpy as np

from mtlopt.base.arrays import Array
from mtlopt.base.designs import SharedDesign
from mtlopt.tasks import Tasks, assemble


@dataclass(frozen=True)
class Moments:
    """Of rows that hold the features and then the targets. `scatter` is the Gram matrix about the mean."""

    weight: float
    mean: Array
    scatter: Array

    @classmethod
    def of(cls, rows: Array, weights: Array) -> "Moments":
        total = float(weights.sum())
        # Measuring from a row of the data makes the mean of a constant column exact.
        anchor = rows[weights.argmax()]
        centred = rows - anchor
        offset = weights @ centred / total
        centred -= offset
        centred *= np.sqrt(weights)[:, None]
        return cls(total, anchor + offset, centred.T @ centred)

    def __add__(self, other: "Moments") -> "Moments":
        weight, apart = self.weight + other.weight, other.mean - self.mean
        between = self.weight * other.weight / weight * np.outer(apart, apart)
        return Moments(
            weight, self.mean + other.weight / weight * apart, self.scatter + other.scatter + between
        )

    def stand_ins(self) -> tuple[Array, Array]:
        """Return a few rows and weights with these very moments."""
        sizes = np.sqrt(np.diagonal(self.scatter))
        units = np.where(sizes > 0, sizes, 1.0)
        spectrum, vectors = np.linalg.eigh(self.scatter / np.outer(units, units))
        kept = spectrum > 1e-15 * spectrum[-1]
        factor = np.vstack([np.zeros(len(sizes)), (vectors[:, kept] * np.sqrt(spectrum[kept])).T * sizes])
        # The reflection that takes the first axis to the diagonal leaves these rows with a mean of zero.
        n = len(factor)
        mirror = np.full(n, n**-0.5) - np.eye(n)[0]
        factor -= 2.0 * np.outer(mirror, mirror @ factor) / (mirror @ mirror or 1.0)
        return self.mean + np.sqrt(n / self.weight) * factor, np.full(n, self.weight / n)


def tasks_from_moments(per_task: list[Moments], labels: np.ndarray) -> Tasks:
    rows, weights = zip(*(moments.stand_ins() for moments in per_task), strict=True)
    tasks = Tasks.from_lists([block[:, :-1] for block in rows], [block[:, -1] for block in rows], weights)
    return assemble(tasks.design, tasks.y, tasks.weights, labels)


def shared_tasks_from_moments(moments: Moments, labels: np.ndarray) -> Tasks:
    rows, weights = moments.stand_ins()
    tasks = Tasks.from_shared(rows[:, : -len(labels)], rows[:, -len(labels) :], weights)
    return assemble(tasks.design, tasks.y, tasks.weights, labels)


def compressed(tasks: Tasks) -> Tasks:
    """Return tasks with the same squared loss at every (W, b), and with far fewer rows if that is possible."""
    design, T = tasks.design, tasks.n_tasks
    if design.is_sparse or tasks.n_observations < 3 * T * (tasks.n_features + 2):
        return tasks
    if isinstance(design, SharedDesign):
        table = design.as_table(tasks.weights)
        if (table != table[:, :1]).any() or len(table) < 3 * (tasks.n_features + T):
            return tasks
        rows = np.hstack([design.matrix, design.as_table(tasks.y)])
        return shared_tasks_from_moments(Moments.of(rows, table[:, 0]), tasks.labels)
    blocks = (
        (np.column_stack([design.matrix[design.row[i]], tasks.y[i]]), tasks.weights[i])
        for i in design.members
    )
    return tasks_from_moments([Moments.of(*block) for block in blocks], tasks.labels)
