"""Pictures of models and solvers. Each function draws on `ax`, or on a new figure, and returns the axes."""

from typing import TYPE_CHECKING, Any

try:
    from matplotlib import pyplot
except ModuleNotFoundError as error:
    raise ModuleNotFoundError("plots need matplotlib: install mtlopt with its 'plot' extra") from error

if TYPE_CHECKING:
    from mtlopt.trees import Tree


def _axes(ax: Any, size: tuple[float, float] = (6.0, 3.6)) -> Any:
    return ax or pyplot.subplots(figsize=size, layout="constrained")[1]


def task_tree(tree: "Tree", ax: Any = None) -> Any:
    """A dendrogram with the task names at its leaves."""
    from scipy.cluster.hierarchy import dendrogram

    ax, names = _axes(ax, (6.0, 1.2 + 0.16 * len(tree.names))), [str(name) for name in tree.names]
    if len(names) > 1:
        dendrogram(tree.linkage(), labels=names, orientation="left", link_color_func=lambda _: "C0", ax=ax)
        ax.tick_params(axis="y", labelsize=8)
    else:
        ax.set_yticks([0.5], names)
    ax.set_xlabel("height")
    ax.spines[["top", "left", "right"]].set_visible(False)
    return ax
