"""Estimators in which the tasks select their features together."""

from mtlopt.estimators.linear import LinearEstimator, LinearRegressor
from mtlopt.estimators.outputs import Classifier
from mtlopt.problems import NormPenalized
from mtlopt.tasks import Tasks


class _JointSparse(LinearEstimator):
    norm: str

    def _template(self, tasks: Tasks) -> NormPenalized:
        return NormPenalized(tasks, norm=self.norm, lam=1.0, **self._options)


class JointSparseRegressor(LinearRegressor, _JointSparse):
    """Minimise L / n + alpha ‖W‖, where n is the mean number of rows in a task.

    On a full 2-D `y` with the default norm, this is scikit-learn's `MultiTaskLasso`.

    Args:
        alpha: the strength. By default 2% of the strength at which W is zero; `PathCV` tunes it.
        norm: "l21" or "l1inf" to drop features from all tasks at once, "l1" for single entries, or "trace".
        task_column: with a 1-D `y`, the name or position of the column of X that holds each row's task.
        fit_intercept: whether each task has an unpenalised intercept.
        tol, max_iter: the relative duality gap to reach, and a limit on iterations.
        backend: "fast", or "reference" to solve with cvxpy.

    Attributes:
        coef_, intercept_: T × d and T, in the order of `tasks_`.
        tasks_: the task labels, or the column numbers of a 2-D `y`.
        dual_gap_: the proved relative gap; NaN from the reference.
        alpha_, n_iter_, selected_features_: the strength used, the iterations and the features in use.
    """

    def __init__(
        self,
        alpha: float | None = None,
        *,
        norm: str = "l21",
        task_column: str | int | None = None,
        fit_intercept: bool = True,
        tol: float = 1e-6,
        max_iter: int | None = None,
        backend: str = "fast",
    ) -> None:
        self.alpha, self.norm = alpha, norm
        self.task_column, self.fit_intercept = task_column, fit_intercept
        self.tol, self.max_iter, self.backend = tol, max_iter, backend


class JointSparseClassifier(Classifier, _JointSparse):
    """`JointSparseRegressor` for two classes a task, with the `loss` "logistic" or "hinge"."""

    def __init__(
        self,
        alpha: float | None = None,
        *,
        norm: str = "l21",
        loss: str = "logistic",
        task_column: str | int | None = None,
        fit_intercept: bool = True,
        tol: float = 1e-6,
        max_iter: int | None = None,
        backend: str = "fast",
    ) -> None:
        self.alpha, self.norm, self.loss = alpha, norm, loss
        self.task_column, self.fit_intercept = task_column, fit_intercept
        self.tol, self.max_iter, self.backend = tol, max_iter, backend
