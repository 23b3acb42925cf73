"""The measures of prediction, against scikit-learn's."""

import numpy as np
import pytest
from sklearn import metrics as theirs

from mtlopt import metrics
from tests.families import shared_arrays

Y, NOISE = shared_arrays()[1], shared_arrays(seed=1)[1]
GUESS = Y + NOISE


def test_regression():
    assert metrics.rmse(Y, GUESS).per_task == pytest.approx(
        theirs.root_mean_squared_error(Y, GUESS, multioutput="raw_values")
    )
    assert metrics.explained_variance(Y, GUESS).mean == pytest.approx(theirs.r2_score(Y, GUESS))
    assert metrics.normalised_mse(Y, GUESS).pooled == pytest.approx(
        1 - theirs.r2_score(Y.ravel(), GUESS.ravel())
    )


def test_classification():
    assert metrics.auc(np.sign(Y), GUESS).mean == pytest.approx(theirs.roc_auc_score(Y > 0, GUESS))
    assert metrics.macro_f1(Y > 0, GUESS) == pytest.approx(theirs.f1_score(Y > 0, GUESS > 0, average="macro"))
    assert metrics.micro_f1(Y > 0, GUESS) == pytest.approx(theirs.f1_score(Y > 0, GUESS > 0, average="micro"))


def test_task_labels_gaps_and_undefined_tasks():
    score = metrics.explained_variance([1, 3, np.nan, 5, 5], [1, 2, 9, 4, 4], ["b", "b", "b", "a", "a"])
    assert score.tasks.tolist() == ["a", "b"]
    assert score.per_task == pytest.approx([np.nan, 0.5], nan_ok=True)
    assert score.mean == 0.5


def test_real_targets_are_not_labels():
    with pytest.raises(ValueError, match="labels must be"):
        metrics.auc(Y, GUESS)
