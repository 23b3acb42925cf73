"""What the splittings of the two tree models share: springs on a tree, and a sum of Euclidean norms."""

import numpy as np

from mtlopt.arrays import Array, row_norms
from mtlopt.fast.engines.inverses import cholesky, solve_with
from mtlopt.fast.engines.smooth_split import SmoothSplit
from mtlopt.fast.engines.tree_ridge import TreeRidge
from mtlopt.problems.hierarchy import Hierarchy


class TreeSplit(SmoothSplit):
    def use_tree(self, tree: Hierarchy, steps: Array) -> None:
        curvature = self.model.curvature
        grams = curvature.grams
        sizes = (grams.diagonal + curvature.totals * grams.means**2).sum(axis=1)
        self.ridge = TreeRidge(grams, tree, steps, sizes)

    def relax(self, rests: Array) -> Array:
        """Move the model's origin to where the loss balances springs at `rests`; return each node's move."""
        origin = self.model.quadratic.origin
        moves = self.ridge.solve(origin.correlation, rests)
        self.W = origin.W + moves[self.ridge.tree.homes].T
        return moves

    def typical_distance(self) -> float:
        """Guess how far apart the coefficients of two tasks are."""
        (W, correlation), grams = self.model.quadratic.origin, self.model.curvature.grams
        pooled, diagonal = grams.matrices.mean(axis=0), grams.diagonal
        if not diagonal.any():
            return 1.0
        # Take out roughly what the tasks have in common, and let each step along its own gradient.
        pooled.flat[:: len(pooled) + 1] += 1e-6 * np.diagonal(pooled) + 1e-14 * diagonal.mean()
        common = solve_with(cholesky(pooled), correlation.mean(axis=1))
        guess = W + (correlation - (grams.matrices @ common).T) / (diagonal + 0.1 * diagonal.mean())
        apart = float(row_norms(guess.T - guess.mean(axis=1)).mean())
        return 0.7 * apart + 1e-3 * float(np.linalg.norm(common)) or 1.0
