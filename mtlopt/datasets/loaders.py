"""The real data sets. docs/data.md gives their layout and credits."""

from collections.abc import Callable

import numpy as np

from mtlopt import checks
from mtlopt.arrays import Array
from mtlopt.datasets.folder import Folder, locate
from mtlopt.tasks import Tasks

LETTER_PAIRS = ("ce", "gy", "mn", "ag", "ij", "ao", "ft", "hn")
DIGIT_PAIRS = ((3, 8), (4, 9), (1, 7), (5, 6))


def school_lists(folder: Folder = None) -> tuple[list[Array], list[Array]]:
    from scipy.io import loadmat

    cells = loadmat(locate("school/school.mat", folder))
    return [X.astype(float, order="C") for X in cells["X"][0]], [
        y.ravel().astype(float) for y in cells["Y"][0]
    ]


def load_school(folder: Folder = None) -> Tasks:
    """Exam scores of 15,362 pupils in 139 schools. The 28 columns are raw, and the last is all ones."""
    return Tasks.from_lists(*school_lists(folder))


def letter_lists(
    folder: Folder = None, rows_per_task: int | None = None, seed: int = 0
) -> tuple[list[Array], list[Array]]:
    import pandas as pd

    table = pd.read_csv(locate("letter/letter.csv.gz", folder))
    pixels = table.filter(regex="^p_").to_numpy()
    return _pair_tasks(pixels, table["letter"].to_numpy(dtype=str), LETTER_PAIRS, rows_per_task, seed)


def load_letter(folder: Folder = None, *, rows_per_task: int | None = None, seed: int = 0) -> Tasks:
    """Eight tasks that tell two handwritten letters apart by 128 pixels; the first of a pair is +1.

    The pairs are c/e, g/y, m/n, a/g, i/j, a/o, f/t and h/n. `rows_per_task` draws that many rows of each.
    """
    return Tasks.from_lists(*letter_lists(folder, rows_per_task, seed))


def load_digits(*, rows_per_task: int | None = None, seed: int = 0) -> Tasks:
    """Four tasks on scikit-learn's 8 × 8 digits: 3/8, 4/9, 1/7 and 5/6. Needs no folder."""
    from sklearn import datasets

    pixels, digits = datasets.load_digits(return_X_y=True)
    return Tasks.from_lists(*_pair_tasks(pixels / 16.0, digits, DIGIT_PAIRS, rows_per_task, seed))


def multilabel_arrays(name: str, folder: Folder = None) -> tuple[Array, Array]:
    """Return the features and the ±1 labels of a Mulan data set: its training rows, then its test rows."""
    from scipy.io import arff

    parts = [arff.loadarff(locate(f"{name}/{name}-{part}.arff", folder)) for part in ("train", "test")]
    rows, meta = np.concatenate([data for data, _ in parts]), parts[0][1]
    features = [rows[column] for column in meta.names() if meta[column][0] == "numeric"]
    labels = [rows[column] == b"1" for column in meta.names() if meta[column][0] == "nominal"]
    return np.column_stack(features), np.where(np.column_stack(labels), 1.0, -1.0)


def load_scene(folder: Folder = None) -> Tasks:
    """Six ±1 labels of 2,407 landscape photographs, on 294 colour features."""
    return Tasks.from_shared(*multilabel_arrays("scene", folder))


def load_yeast(folder: Folder = None) -> Tasks:
    """Fourteen ±1 functional classes of 2,417 genes, on 103 features."""
    return Tasks.from_shared(*multilabel_arrays("yeast", folder))


def load_emotions(folder: Folder = None) -> Tasks:
    """Six ±1 moods of 593 pieces of music, on 72 audio features."""
    return Tasks.from_shared(*multilabel_arrays("emotions", folder))


def _pair_tasks(
    features: np.ndarray, classes: np.ndarray, pairs: tuple, rows_per_task: int | None, seed: int
) -> tuple[list[Array], list[Array]]:
    rng = np.random.default_rng(seed)
    Xs, ys = [], []
    for first, second in pairs:
        rows = np.flatnonzero((classes == first) | (classes == second))
        if rows_per_task is not None:
            if checks.positive_integer("rows_per_task", rows_per_task) > len(rows):
                raise ValueError(
                    f"rows_per_task is {rows_per_task}, but {first}/{second} has {len(rows)} rows"
                )
            rows = np.sort(rng.choice(rows, rows_per_task, replace=False))
        Xs.append(features[rows].astype(float, order="C"))
        ys.append(np.where(classes[rows] == first, 1.0, -1.0))
    return Xs, ys


NAMED: dict[str, Callable[[], Tasks]] = {"digits": load_digits, "letter": load_letter, "school": load_school, "scene": load_scene, "yeast": load_yeast, "emotions": load_emotions,}
