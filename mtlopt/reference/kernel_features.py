"""From kernels to features. With K = Φ Φᵀ, row i of Φ stands for φ(x_i), and a kernel model is a linear model on Φ.

A kernel is a dictionary such as {"kind": "gaussian", "gamma": 0.5}. It may also have "features", the columns that it
sees, and "normalise", which scales the weighted mean of its diagonal to 1.
"""

import numpy as np
from scipy.spatial.distance import cdist


def gram(kernel: dict, X: np.ndarray) -> np.ndarray:
    X = X[:, list(kernel.get("features") or range(X.shape[1]))]
    if kernel["kind"] == "linear":
        return X @ X.T
    if kernel["kind"] == "gaussian":
        return np.exp(-kernel["gamma"] * cdist(X, X, "sqeuclidean"))
    if kernel["kind"] == "polynomial":
        return (kernel["gamma"] * X @ X.T + kernel["offset"]) ** kernel["degree"]
    return kernel["function"](X, X)


def factor(K: np.ndarray) -> np.ndarray:
    """Return Φ with K = Φ Φᵀ. A rotation makes it triangular, which halves the conic solver's data."""
    eigenvalues, vectors = np.linalg.eigh(K)
    kept = eigenvalues >= len(K) * np.finfo(float).eps * eigenvalues[-1]  # The others are rounding.
    Phi = vectors[:, kept] * np.sqrt(eigenvalues[kept])
    return np.transpose(np.linalg.qr(Phi.T, mode="r"))


def features(kernel: dict, X: list, s: list) -> list:
    """Return a Φ for each matrix of rows X[t] on its own, padded with zeros to one width."""
    K = [gram(kernel, X_t) for X_t in X]
    scale = 1.0
    if kernel.get("normalise"):
        scale = np.average(np.concatenate([np.diag(K_t) for K_t in K]), weights=np.concatenate(s)) or 1.0
    Phi = [factor(K_t / scale) for K_t in K]
    width = max(Phi_t.shape[1] for Phi_t in Phi)
    return [np.hstack([Phi_t, np.zeros((len(Phi_t), width - Phi_t.shape[1]))]) for Phi_t in Phi]


def joint_features(kernel: dict, X: list, s: list) -> list:
    """Return each task's rows of one Φ for all tasks, so that their weight vectors lie in one space."""
    distinct, which = np.unique(np.vstack(X), axis=0, return_inverse=True)
    (Phi,) = features(kernel, [distinct], [np.bincount(which.ravel(), np.concatenate(s))])
    return np.split(Phi[which.ravel()], np.cumsum([len(X_t) for X_t in X])[:-1])


def side_by_side(Phi: list) -> tuple[list, list]:
    """From Phi[j][t], return each task's features under all kernels, and each kernel's block of the rows of W."""
    ends = np.cumsum([Phi_j[0].shape[1] for Phi_j in Phi]).tolist()
    return [np.hstack(Phi_t) for Phi_t in zip(*Phi, strict=True)], list(map(slice, [0, *ends], ends))
