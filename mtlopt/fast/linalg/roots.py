"""Scalar equations inside compiled code."""

import math

from mtlopt.fast.runs.jit import kernel


@kernel
def bracketed_newton(
    x: float, value: float, slope: float, low: float, high: float
) -> tuple[float, float, float]:
    """Take a step toward the root of a falling function, and return it with the narrowed bracket."""
    low, high = (x, high) if value > 0.0 else (low, x)
    following = x - value / slope
    return following if low < following < high or following == x else 0.5 * (low + high), low, high


@kernel
def solve_power_sum(a: float, b: float, power: float, total: float, guess: float) -> tuple[float, float]:
    """Return log x for a·x + b·x^power = total, and the second term. All four are positive.

    The equation is convex in log x, so Newton's method comes down to the root from above, where `guess` lands
    after at most one step.
    """
    ceiling = min(math.log(total / a), math.log(total / b) / power)
    u, second = min(guess, ceiling), 0.0
    for _ in range(100):
        first, second = a * math.exp(u), b * math.exp(power * u)
        step = min((total - first - second) / (first + power * second), ceiling - u)
        u += step
        if abs(step) * max(power, 1.0) < 1e-8:
            return u, second * (1.0 + power * step)
    return u, second
