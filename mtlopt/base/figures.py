"""What all pictures start from. Importing this needs matplotlib."""

from typing import Any

try:
    from matplotlib import pyplot
except ModuleNotFoundError as error:
    raise ModuleNotFoundError("plots need matplotlib: install mtlopt with its 'plot' extra") from error

__all__ = ["given_or_new", "literal", "pyplot"]


def literal(name: Any) -> str:
    """Keep matplotlib from reading dollar signs as mathematics."""
    return str(name).replace("$", r"\$")


def given_or_new(ax: Any, size: tuple[float, float] = (6.0, 3.6)) -> Any:
    return ax or pyplot.subplots(figsize=size, layout="constrained")[1]
