"""Linear algebra on one small block a task, with eight tasks side by side.

A vector has shape (groups, n, 8), a stack of k vectors (k, groups, n, 8), and a matrix (groups, n, n, 8).
"""

from mtlopt.base.arrays import Array
from mtlopt.fast.linalg.lanes import load, root, spread, store
from mtlopt.fast.runs.jit import kernel


@kernel
def responses(K: Array, a: Array, u: Array, squares: Array) -> None:
    """Write u = K a and squares = aᵀ K a for each kernel."""
    k, groups, n = K.shape[:3]
    for block in range(k * groups):
        first, square = block % groups * n, spread(0.0)
        for i in range(n):
            row, total = block * n + i, spread(0.0)
            for m in range(n):
                total += load(K, row * n + m) * load(a, first + m)
            store(u, row, total)
            square += total * load(a, first + i)
        store(squares, block, square)


@kernel
def factorise_blocks(K: Array, u: Array, scales: Array, bends: Array, diagonal: Array, L: Array) -> None:
    """Write the Cholesky factor of diagonal + Σ_j (scale_j K_j + bend_j u_j u_jᵀ), with its diagonal inverted."""
    k, groups, n = K.shape[:3]
    for group in range(groups):
        corner = group * n * n
        for i in range(n):
            for m in range(i):
                store(L, corner + i * n + m, spread(0.0))
            store(L, corner + i * n + i, load(diagonal, group * n + i))
        for block in range(group, k * groups, groups):
            scale = load(scales, block)
            for i in range(n):
                row, bend = block * n + i, load(bends, block) * load(u, block * n + i)
                for m in range(i + 1):
                    term = scale * load(K, row * n + m) + bend * load(u, block * n + m)
                    store(L, corner + i * n + m, load(L, corner + i * n + m) + term)
        for m in range(n):
            pivot = corner + m * n
            for i in range(m, n):
                entry = load(L, corner + i * n + m)
                for earlier in range(m):
                    entry -= load(L, corner + i * n + earlier) * load(L, pivot + earlier)
                store(
                    L, corner + i * n + m, spread(1.0) / root(entry) if i == m else entry * load(L, pivot + m)
                )


@kernel
def whiten(L: Array, x: Array, level: Array, amounts: Array) -> None:
    """Overwrite x with L⁻¹x less its part along the unit vector `level`, and write the size of that part."""
    groups, n = L.shape[:2]
    for group in range(groups):
        first, amount = group * n, spread(0.0)
        for i in range(first, first + n):
            value = load(x, i)
            for m in range(i - first):
                value -= load(L, i * n + m) * load(x, first + m)
            value *= load(L, i * n + i - first)
            store(x, i, value)
            amount += value * load(level, i)
        for i in range(first, first + n):
            store(x, i, load(x, i) - amount * load(level, i))
        store(amounts, group, amount)


@kernel
def unwhiten(L: Array, x: Array) -> None:
    """Overwrite x with L⁻ᵀx."""
    groups, n = L.shape[:2]
    for group in range(groups):
        first = group * n
        for i in range(first + n - 1, first - 1, -1):
            value = load(x, i) * load(L, i * n + i - first)
            store(x, i, value)
            for m in range(i - first):
                store(x, first + m, load(x, first + m) - value * load(L, i * n + m))


@kernel
def normalise(x: Array, reciprocals: Array) -> None:
    """Scale each task's vector to length 1, and write the factors."""
    groups, n = x.shape[:2]
    for group in range(groups):
        square = spread(1e-300)
        for i in range(group * n, (group + 1) * n):
            square += load(x, i) * load(x, i)
        store(reciprocals, group, spread(1.0) / root(square))
        for i in range(group * n, (group + 1) * n):
            store(x, i, load(x, i) * load(reciprocals, group))


@kernel
def add_scaled(x: Array, factors: Array, out: Array) -> None:
    """out += x times one factor a task."""
    groups, n = x.shape[:2]
    for group in range(groups):
        for i in range(group * n, (group + 1) * n):
            store(out, i, load(out, i) + load(factors, group) * load(x, i))
