"""What makes an estimator a regressor or a classifier."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import expit
from sklearn.base import ClassifierMixin, RegressorMixin
from sklearn.metrics import r2_score
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_array, column_or_1d

from mtlopt.base.arrays import Array
from mtlopt.estimators.base import MultiTaskEstimator
from mtlopt.estimators.inputs import as_signs, two_classes


def _as_columns(y: np.ndarray) -> np.ndarray:
    return y.reshape(len(y), -1)


def _compared(
    y: ArrayLike, predicted: np.ndarray, sample_weight: ArrayLike | None
) -> tuple[np.ndarray, np.ndarray, Array]:
    """Return targets and predictions as columns, and weights that are zero where nothing was observed."""
    truth, guess = _as_columns(np.asarray(y)), _as_columns(predicted)
    if truth.shape != guess.shape:
        raise ValueError(f"y must have shape {predicted.shape}, got {np.shape(y)}")
    weights = np.ones(len(truth)) if sample_weight is None else np.asarray(sample_weight, dtype=float)
    return truth, guess, weights[:, None] * ~pd.isna(truth)


class Regressor(RegressorMixin, MultiTaskEstimator):
    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags

    def _targets(self, y: ArrayLike) -> Array:
        values = check_array(
            y, ensure_2d=False, dtype=np.float64, ensure_all_finite="allow-nan", input_name="y"
        )
        self._y_ndim = values.ndim
        return _as_columns(values)

    def predict(self, X: Any) -> Array:
        """Return predictions in the layout of the `y` that was fitted."""
        return self._decision(X)

    def score(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """Return R², averaged over the columns of `y`, on the observed targets."""
        truth, guess, weights = _compared(y, self.predict(X), sample_weight)
        columns = [(t, w > 0) for t, w in enumerate(weights.T) if w.any()]
        return float(
            np.mean([r2_score(truth[i, t], guess[i, t], sample_weight=weights[i, t]) for t, i in columns])
        )


class Classifier(ClassifierMixin, MultiTaskEstimator):
    """`classes_` holds the two labels, or for a 2-D `y` a row of two for each column."""

    loss: str

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class, tags.classifier_tags.multi_label = False, True
        return tags

    def _targets(self, y: ArrayLike) -> Array:
        labels = check_array(y, ensure_2d=False, dtype=None, ensure_all_finite="allow-nan", input_name="y")
        if labels.shape[1:] == (1,):
            labels = column_or_1d(labels, warn=True)
        classes, self._y_ndim = two_classes(_as_columns(labels)), labels.ndim
        is_mixed = len({pair.dtype.kind for pair in classes}) > 1
        self.classes_ = np.array(
            classes if len(classes) > 1 else classes[0], dtype=object if is_mixed else None
        )
        return as_signs(_as_columns(labels), classes)

    def decision_function(self, X: Any) -> Array:
        """Return values that are positive for the second class."""
        return self._decision(X)

    def predict(self, X: Any) -> np.ndarray:
        picks = (self._decision(X) > 0).astype(np.intp)
        return self.classes_[picks] if picks.ndim == 1 else self.classes_[np.arange(picks.shape[1]), picks]

    @available_if(lambda self: getattr(self, "loss", "logistic") == "logistic")
    def predict_proba(self, X: Any) -> Array:
        """Return both classes' probabilities as n × 2, or for a 2-D `y` those of the second class as n × T."""
        values = self._decision(X)
        return expit(np.column_stack([-values, values]) if values.ndim == 1 else values)

    def score(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """Return the share of the observed labels that are predicted correctly."""
        truth, guess, weights = _compared(y, self.predict(X), sample_weight)
        observed = weights > 0
        return float(np.average(truth[observed] == guess[observed], weights=weights[observed]))
