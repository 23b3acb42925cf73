"""Instances of the proximal operators and projections, with zeros and ties among their inputs."""

import math
from functools import partial

import numpy as np

from mtlopt.problems.block_prox import BlockProx
from mtlopt.problems.forms import Constrained, Penalized, Squared
from mtlopt.problems.matrix_norms import NORMS, matrix_norm
from mtlopt.problems.prox import ConeProjection, NormProx
from mtlopt.problems.weight_steps import InverseWeights, SimplexStep
from mtlopt.validate.instance import Instance, Settings


def instances(settings: Settings) -> list[Instance]:
    rng = np.random.default_rng(settings.seed)
    d, T = settings.pick((30, 6), (120, 20), (20_000, 150))
    V = rng.standard_normal((d, T)) * rng.uniform(0.1, 2.0, (d, 1))
    V[0], V[1, :3], V[2, 0] = 0.0, (3.0, -3.0, 3.0), 0.0
    weights = rng.uniform(0.5, 2.0, d)
    found: list[Instance] = []
    for norm in NORMS:
        delta = None if norm == "trace" else weights
        size = matrix_norm(norm, delta, d)
        operator = partial(NormProx, V, norm=norm, feature_weights=delta)
        lam, radius = 0.25 * size.dual(V), 0.25 * size(V)
        curvature = rng.uniform(0.2, 3.0, V.shape)
        found += [
            Instance(f"{norm}/threshold", partial(operator, form=Penalized(lam))),
            Instance(f"{norm}/ball", partial(operator, form=Constrained(radius))),
            Instance(f"{norm}/prox-of-square", partial(operator, form=Squared(lam / radius))),
        ]
        if norm != "trace":
            found.append(
                Instance(f"{norm}/weighted-prox", partial(operator, form=Penalized(lam), curvature=curvature))
            )
    # Heights from below −‖V^j‖ to above ‖V^j‖ reach all three cases of the cone projection.
    heights = np.linalg.norm(V, axis=1) * rng.uniform(-2.0, 2.0, d)
    found.append(Instance("l21/cones", partial(ConeProjection, heights, V)))
    found.append(
        Instance(
            "kernels/lemma-3.1",
            partial(InverseWeights, rng.uniform(0.5, 2.0, settings.pick(d, d, V.size)), 1.5),
        )
    )
    found.append(Instance("kernels/simplex-step", partial(SimplexStep, V[:, 0] - 2.0)))
    starts, T = np.linspace(0, d, 6).astype(np.intp), min(T, 6)
    graded = V[:, :T] * np.linspace(0.1, 1.0, d)[:, None]
    for exponent, values in (("p", (2, 6, math.inf)), ("q", (1, 1.5))):
        found += [
            Instance(f"kernels/{exponent}={value:g}", partial(BlockProx, graded, starts, exponent, value))
            for value in values
        ]
    return found
