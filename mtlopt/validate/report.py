"""The results as one HTML page that needs no other file and runs no script."""

import math
from collections import Counter
from html import escape
from itertools import groupby
from pathlib import Path
from typing import Any

from mtlopt.files.atomic import replacing
from mtlopt.validate.catalogue import CATALOGUE
from mtlopt.validate.charts import convergence_chart
from mtlopt.validate.display import format_error, format_ratio, format_seconds
from mtlopt.validate.records import environment
from mtlopt.validate.runner import Result

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c2430; background: #fff; max-width: 78em; margin: 2em auto;
       padding: 0 1em }
h2 { margin: 1.8em 0 .3em } h2 small { font-weight: normal; font-size: 65% } small { color: #5a6572 }
section { overflow-x: auto } table { border-collapse: collapse; font-variant-numeric: tabular-nums }
section table { width: 100% } th { text-align: left } td:first-child { overflow-wrap: anywhere; min-width: 14em }
td, th { padding: .25em .7em .25em 0; border-bottom: 1px solid #dde2e8; vertical-align: top }
td + td { white-space: nowrap } svg { max-width: 100%; margin-top: .8em }
.verdict { color: #fff; border-radius: .3em; padding: .05em .5em; font-weight: 600 }
.pass { background: #1a7440 } .certified { background: #17659b } .inconclusive { background: #8a6100 }
.fail { background: #b3261e } .failure { color: #b3261e }
"""
_INTRODUCTION = """
Each row solves one problem twice: with a fast solver, and with a cvxpy model. From the returned numbers alone, the
harness then checks that the answer is feasible, that the objectives agree, that the solutions agree in what is
unique, and that the lower bound of the dual point is valid. Errors are relative, with their tolerance after the
slash. <b>Certified</b> means too large for the reference, with the duality gap as the proof. Times are warm, on one
thread, at equal accuracy.
"""
_HEADINGS = (
    "instance",
    "verdict",
    "objective",
    "solution",
    "gap",
    "fast",
    "reference",
    "of which solver",
    "speedup",
)


def _badge(verdict: str, text: object = None) -> str:
    return f'<span class="verdict {verdict}">{text or verdict}</span>'


def _against(error: float | None, tolerance: float | None) -> str:
    return format_error(error) + ("" if error is None else f" <small>/ {format_error(tolerance)}</small>")


def _row(result: Result) -> str:
    judgement = result.judgement
    name = escape(result.instance) + ("" if result.method == "auto" else f" <b>[{escape(result.method)}]</b>")
    name += "".join(f'<br><span class="failure">{escape(line)}</span>' for line in judgement.failures)
    name += "".join(f"<br><small>{escape(line)}</small>" for line in judgement.remarks)
    cells = [
        name,
        _badge(judgement.verdict),
        _against(judgement.objective_error, judgement.objective_tolerance),
        f"{_against(judgement.solution_error, judgement.solution_tolerance)} {escape(judgement.compared or '')}",
        format_error(judgement.gap),
        format_seconds(result.seconds_fast),
        format_seconds(result.seconds_reference),
        f"{format_seconds(result.seconds_conic_solver)} <small>{escape(result.conic_solver or '')}</small>",
        format_ratio(result.speedup),
    ]
    return "<tr>" + "".join(f"<td>{cell}</td>" for cell in cells) + "</tr>"


def _section(problem: str, results: list[Result]) -> str:
    head = "".join(f"<th>{heading}</th>" for heading in _HEADINGS)
    title = f"<h2>{problem} <small>{escape(CATALOGUE[problem].summary)}</small></h2>"
    table = f"<table><tr>{head}</tr>{''.join(map(_row, results))}</table>"
    return f"{title}<section>{table}</section>{convergence_chart(results)}"


def write_report(path: Path, results: list[Result], settings: dict[str, Any]) -> None:
    counts = Counter(result.judgement.verdict for result in results)
    summary = " ".join(_badge(verdict, f"{count} {verdict}") for verdict, count in counts.most_common())
    speedups = [result.speedup for result in results if result.speedup and result.method == "auto"]
    if speedups:
        typical = format_ratio(math.exp(sum(map(math.log, speedups)) / len(speedups)))
        summary += f" The tuned solvers are {typical} as fast as the reference, as a geometric mean."
    machine = environment()
    packages = machine.pop("packages")
    facts = (
        f"<tr><td>{name}</td><td>{escape(str(value))}</td></tr>"
        for name, value in (settings | machine | packages).items()
    )
    parts = [
        '<!doctype html><html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">',
        f"<title>mtlopt validation</title><style>{_STYLE}</style><h1>mtlopt validation</h1>",
        f"<p>{summary}</p><p>{_INTRODUCTION}</p>",
        *(
            _section(problem, list(rows))
            for problem, rows in groupby(results, key=lambda result: result.problem)
        ),
        f"<h2>Settings and environment</h2><table>{''.join(facts)}</table></html>",
    ]
    with replacing(path) as stream:
        stream.write("\n".join(parts).encode(errors="backslashreplace"))
