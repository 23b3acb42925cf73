"""The report's convergence curves, as inline SVG, so that the report needs no plotting library."""

import math
from html import escape

from mtlopt.solution import gap_curve
from mtlopt.validate.runner import Result

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555")
_LEFT, _TOP, _WIDTH, _HEIGHT = 64, 10, 480, 160
_LOWEST = -8


def _text(x: float, y: float, content: object, extra: str = "") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" {extra}>{escape(str(content))}</text>'


def convergence_chart(results: list[Result]) -> str:
    """Draw each row's proved gap against its iterations. Solvers that finish in one step have no curve."""
    curves = [(result, curve) for result in results if len((curve := gap_curve(result.history))[0]) > 1]
    if not curves:
        return ""
    decades = max(math.ceil(math.log10(iterations[-1])) for _, (iterations, _) in curves)

    def place(iteration: float, gap: float) -> tuple[float, float]:
        depth = min(max(math.log10(gap) / _LOWEST, 0.0), 1.0)
        return _LEFT + _WIDTH * math.log10(iteration) / decades, _TOP + _HEIGHT * depth

    middle, shapes = 'text-anchor="middle"', []
    for power in range(0, _LOWEST - 1, -2):
        _, y = place(1, 10.0**power)
        shapes += [f'<path d="M{_LEFT} {y:.0f}h{_WIDTH}" stroke="#dde2e8"/>']
        shapes += [_text(_LEFT - 6, y + 4, f"1e{power}" if power else 1, 'text-anchor="end"')]
    shapes += [
        _text(place(10**power, 1)[0], _TOP + _HEIGHT + 16, f"{10**power:,}", middle)
        for power in range(decades + 1)
    ]
    shapes += [_text(_LEFT + _WIDTH / 2, _TOP + _HEIGHT + 32, "iteration + 1", middle)]
    shapes += [_text(-_TOP - _HEIGHT / 2, 14, "relative duality gap", f'{middle} transform="rotate(-90)"')]
    methods = dict.fromkeys(result.method for result, _ in curves)
    colours = {method: _COLOURS[number % len(_COLOURS)] for number, method in enumerate(methods)}
    for result, curve in curves:
        # Points that fall on the same pixel are drawn once.
        points = dict.fromkeys("{:.0f},{:.0f}".format(*place(*point)) for point in zip(*curve, strict=True))
        style = f'fill="none" stroke="{colours[result.method]}" stroke-width="1.5" opacity="0.75"'
        shapes += [
            f'<polyline points="{" ".join(points)}" {style}><title>{escape(result.instance)}</title></polyline>'
        ]
    for number, (method, colour) in enumerate(colours.items()):
        shapes += [
            _text(_LEFT + _WIDTH + 24, _TOP + 12 + 18 * number, method, f'fill="{colour}" font-weight="600"')
        ]
    frame = 'width="740" viewBox="0 0 740 210" font-size="12" role="img" aria-label="convergence curves"'
    return f"<svg {frame}>{''.join(shapes)}</svg>"
