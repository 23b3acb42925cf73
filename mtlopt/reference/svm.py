"""One support vector machine a task, in its dual form:

    maximise dual loss(a) − ½ Σ_t a_tᵀ K_t a_t

With K_t = Φ_t Φ_tᵀ the last term is a sum of squares, so the objective is concave. The answer is its own
expansion, w_t = Σ_{i in t} a_i φ(x_i), and the rows with a_i ≠ 0 are the support vectors.
"""

import cvxpy as cp

from mtlopt.problems.svm import SVM
from mtlopt.reference.dual_losses import dual_loss, forces
from mtlopt.reference.model import Forms, Model


def dual_model(problem: SVM) -> Model:
    a = cp.Variable(problem.tasks.n_observations, name="a")
    loss = dual_loss(problem.explicit, a)

    objective = loss.value - cp.sum_squares(forces(problem.explicit, a)) / 2
    return Model(cp.Problem(cp.Maximize(objective), loss.constraints), {"coef": a, "b": loss.b})


def forms(problem: SVM) -> Forms:
    return {"dual": dual_model}
