"""Proofs for a dual with equalities: one `FreeColumns` for all tasks together, or one for each task."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mtlopt.base.arrays import Array, Indices, Mask
from mtlopt.problems.losses import Loss, SquaredLoss
from mtlopt.problems.proofs.enclosures import Columns, Enclosure
from mtlopt.problems.proofs.free_columns import Correction, FreeColumns, Unprovable
from mtlopt.problems.proofs.rounding import UNIT, gamma


class _Group(NamedTuple):
    observations: Indices | slice
    tasks: slice
    free: FreeColumns


class Equalities:
    """Xᵀa must vanish: summed over the tasks if `is_pooled`, and otherwise in each task."""

    def __init__(self, columns: Columns, loss: Loss, *, is_pooled: bool) -> None:
        self.columns, self.loss, self.is_pooled = columns, loss, is_pooled
        self.is_boxed = not isinstance(loss, SquaredLoss)

    @cached_property
    def _groups(self) -> list[_Group]:
        design, intercept = self.columns.design, self.loss.intercept

        def weights(own: Indices | slice) -> Array | None:
            return None if self.is_boxed else self.loss.weights[own]

        if self.is_pooled:
            whole = FreeColumns(design.matrix, design.row, design.task, intercept, weights(slice(None)))
            return [_Group(slice(None), slice(None), whole)]
        return [
            _Group(
                own,
                slice(t, t + 1),
                FreeColumns(
                    design.matrix[design.row[own]], np.arange(len(own)), 0 * own, intercept, weights(own)
                ),
            )
            for t, own in enumerate(design.members)
        ]

    def _room(self, enclosure: Enclosure) -> tuple[Array, Mask]:
        """Return h, and where `a` or its correction may be non-zero."""
        if not self.is_boxed:
            return self.loss.weights, self.loss.weights > 0
        return self.loss.room(enclosure.a) * (1.0 - enclosure.drift[self.loss.tasks.task]), enclosure.a != 0

    def enclosures(self, first: Enclosure) -> Iterator[Enclosure]:
        """Yield `first`, and then ever better balanced neighbours of it."""
        yield first
        # Where a column separates the classes, the dual variables of its rows must be exactly zero.
        # Where too few lie inside their boxes, shrinking them all makes room for the correction.
        for least in (0.0, 1e-12, 1e-8) if self.is_boxed else (0.0,):
            kept = np.abs(first.a) >= least * self.loss.weights
            enclosure = self.columns.carefully(self.loss.allowed_dual(first.a * kept * (1.0 - least)))
            with suppress(Unprovable):  # `correction` will say why.
                enclosure = self._repaired(enclosure)
            yield enclosure

    def _repaired(self, enclosure: Enclosure) -> Enclosure:
        (h, support), a = self._room(enclosure), enclosure.a.copy()
        for own, tasks, free in self._groups:
            if support[own].any():
                a[own] += free.step(enclosure.G[:, tasks].sum(axis=1), h[own], support[own])
        return self.columns.carefully(self.loss.allowed_dual(a))

    def correction(self, enclosure: Enclosure) -> Correction:
        h, support = self._room(enclosure)
        parts = [Correction(0.0, 0.0, np.zeros(len(enclosure.G)))]
        for own, tasks, free in self._groups:
            G, E = enclosure.G[:, tasks], enclosure.E[:, tasks]
            residual = np.abs(G.sum(axis=1)) + (E + gamma(G.shape[1]) * np.abs(G)).sum(axis=1)
            if support[own].any():
                parts.append(free.correction(residual, h[own], support[own], careful=enclosure.is_careful))
        sizes, shares, by_column = zip(*parts, strict=True)
        return Correction(float(np.linalg.norm(sizes)), max(shares), np.sum(by_column, axis=0))

    def value(self, a: Array, drift: Array, correction: Correction) -> float:
        """Return a lower bound on the dual value of `a`, once it is corrected."""
        value = self.loss.least_dual_value(a, drift)
        if self.is_boxed:  # The dual value is concave, and nowhere negative in the box.
            return value * (1.0 - correction.share) if correction.share < 0.5 and value > 0 else -np.inf
        slope = np.sqrt(2.0 * self.loss.baseline) + np.sqrt(a @ (a / self.loss.weights))
        return value - correction.size * (1.01 * float(slope) + correction.size)

    def fault(self) -> tuple[float, str]:
        """Return about what share of the objective nearly dependent columns cost, and which one is to blame, if any."""
        weakest = []
        for own, _, free in self._groups:
            weights = self.loss.weights[own]
            try:
                weakest.append(free.weakest_column(weights, weights > 0))
            except Unprovable as failure:
                return 1.0, str(failure)
        condition, j = max(weakest)
        # The solvers work on Gram matrices, which square the condition number.
        blame = f"column {j} of X is nearly a combination of others, and is not penalised; drop it"
        return min(UNIT * condition**2, 1.0), blame * (condition > 1e3)
