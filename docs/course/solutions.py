"""An answer to each exercise of the course."""

import numpy as np


def soft_threshold(problem):
    thresholds = problem.form.lam * problem.norm_of.weights[:, None]
    return {"W": np.sign(problem.V) * np.maximum(np.abs(problem.V) - thresholds, 0)}


def proximal_gradient(problem):
    tasks, W = problem.tasks, np.zeros(problem.shapes["W"])
    step = 1 / np.linalg.norm(tasks.design.matrix, 2) ** 2
    for _ in range(200):
        V = W + step * tasks.design.correlate(tasks.y - tasks.predict(W))
        lengths = np.linalg.norm(V, axis=1, keepdims=True)
        W = V * (1 - step * problem.lam / np.maximum(lengths, step * problem.lam))
    return {"W": W, "b": np.zeros(tasks.n_tasks)}


def project(problem):
    left, values, right = np.linalg.svd(problem.V, full_matrices=False)
    # If the m largest values stay positive, this is what each must lose. The right m asks for the most.
    cuts = (np.cumsum(values) - problem.form.radius) / np.arange(1, len(values) + 1)
    return {"W": left * np.maximum(values - max(cuts.max(), 0), 0) @ right}


def lemma(problem):
    eta = problem.data ** (1 / (problem.r + 1))
    return {"weights": eta / np.linalg.norm(eta, problem.r)}


def falling_sizes(problem):
    sizes = []
    for row in np.abs(problem.u):
        runs = []
        for value in row:
            runs.append([value])
            while len(runs) > 1 and np.mean(runs[-2]) < np.mean(runs[-1]):
                runs[-2:] = [runs[-2] + runs[-1]]
        sizes.append([np.mean(run) for run in runs for _ in run])
    return {"q": np.where(problem.u < 0, -1, 1) * sizes}
