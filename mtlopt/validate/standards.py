"""The accuracy that each method is held to."""

from dataclasses import dataclass

from mtlopt.problems import Problem


@dataclass(frozen=True)
class Standard:
    """The solver gets `tol`, and the objectives must agree to twice that.

    Attributes:
        must_certify: whether stopping short of the gap is itself a failure.
    """

    tol: float = 1e-6
    must_certify: bool = True

    @property
    def objective_tolerance(self) -> float:
        return 2.0 * self.tol


# Subgradient methods gain one digit for a hundred times the work, and their bounds lag behind.
_SUBGRADIENT = Standard(5e-3, must_certify=False)
_SLOW_METHODS = {"subgradient": _SUBGRADIENT, "folos": _SUBGRADIENT, "projected-subgradient": _SUBGRADIENT}
# These converge faster, but still like a power of the iteration count.
_SLOW_METHODS |= dict.fromkeys(("mirror-descent", "mtsfl"), Standard(1e-3))
# A user's function need not prove anything, but what it claims must be true.
CANDIDATE = Standard(must_certify=False)


def standard_for(method: str, problem: Problem) -> Standard:
    if method == "agm" and getattr(problem, "loss", None) == "hinge":
        return _SUBGRADIENT
    return _SLOW_METHODS.get(method, Standard())
