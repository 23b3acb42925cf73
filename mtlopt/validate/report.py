"""The results as one HTML page that needs no other file and runs no script."""

from html import escape
from pathlib import Path
from typing import Any

from mtlopt.files.atomic import replacing
from mtlopt.validate.catalogue import CATALOGUE
from mtlopt.validate.charts import convergence_chart
from mtlopt.validate.records import environment
from mtlopt.validate.runner import Result
from mtlopt.validate.summary import (
    BLOCKS,
    METHOD,
    counts,
    exactly,
    format_error,
    format_objective,
    format_ratio,
    format_seconds,
    grouped,
    headline,
    title,
)

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c2430; background: #fff; max-width: 78em; margin: 2em auto;
       padding: 0 1em }
h2, h3 { margin: 1.6em 0 .3em } h3 small { font-weight: normal; font-size: 80% } pre { white-space: pre-wrap }
small { color: #5a6572 }
section { overflow-x: auto } table { border-collapse: collapse; font-variant-numeric: tabular-nums }
section table { width: 100% } th { text-align: left } td:first-child { overflow-wrap: anywhere; min-width: 14em }
td, th { padding: .25em .7em .25em 0; border-bottom: 1px solid #dde2e8; vertical-align: top }
td + td { white-space: nowrap } svg { max-width: 100%; margin-top: .8em }
.verdict { color: #fff; border-radius: .3em; padding: .05em .5em; font-weight: 600 }
.pass { background: #1a7440 } .certified { background: #17659b } .inconclusive { background: #8a6100 }
.fail { background: #b3261e } .failure { color: #b3261e }
"""
_INTRODUCTION = """
Each row solves one problem twice, from the same raw inputs: with a fast solver, and with a cvxpy model. The harness
puts the fast answer into that model. It checks that the answer is feasible there, that the objectives agree, that the
solutions agree in what is unique and have the same zeros, and that the lower bound of the dual point is valid. An
error has its tolerance after the slash. <b>Certified</b> means too large for the reference, with the duality gap as
the proof.
"""
_HEADINGS = ("instance", "verdict", "objective", "solution", "fast", "cvxpy", "conic solver alone")


def _badge(verdict: str, text: object = None) -> str:
    return f'<span class="verdict {verdict}">{text or verdict}</span>'


def _against(error: float | None, tolerance: float | None) -> str:
    return format_error(error) + ("" if error is None else f" <small>/ {format_error(tolerance)}</small>")


def _cell(first: str, *notes: str | None) -> str:
    return "<td>" + first + "".join(f"<br><small>{escape(note)}</small>" for note in notes if note) + "</td>"


def _row(result: Result) -> str:
    judgement = result.judgement
    name = f"<b>{escape(title(result))}</b><br>{escape(result.formula)}"
    name += "".join(f'<br><span class="failure">{escape(line)}</span>' for line in judgement.failures)
    name += f"<pre>{escape(result.traceback)}</pre>" if result.traceback else ""
    objectives = [
        f"{side} {format_objective(value)}"
        for side, value in (("fast", judgement.objective), ("cvxpy", judgement.objective_reference))
    ]
    cells = [
        _cell(name, result.size, exactly(result), result.rate, *judgement.remarks),
        _cell(_badge(judgement.verdict), f"gap {format_error(judgement.gap)}"),
        _cell(_against(judgement.objective_error, judgement.objective_tolerance), *objectives),
        _cell(
            _against(judgement.solution_error, judgement.solution_tolerance),
            judgement.compared,
            *judgement.structure,
        ),
        _cell(format_seconds(result.seconds_fast)),
        _cell(_time(result.seconds_reference, result.speedup)),
        _cell(_time(result.seconds_conic_solver, result.speedup_conic_solver), result.conic_solver),
    ]
    return f"<tr>{''.join(cells)}</tr>"


def _time(seconds: float | None, ratio: float | None) -> str:
    return format_seconds(seconds) + (f" <b>{format_ratio(ratio)}</b>" if ratio else "")


def _section(problem: str, results: list[Result]) -> str:
    head, entry = "".join(f"<th>{heading}</th>" for heading in _HEADINGS), CATALOGUE[problem]
    heading = f"<h3>{problem} <small>{escape(entry.summary)}</small></h3>"
    note = f"<p>{escape(entry.note)}</p>" if entry.note and results[0].block != "study" else ""
    table = f"<table><tr>{head}</tr>{''.join(map(_row, results))}</table>"
    return f"{heading}{note}<section>{table}</section>{convergence_chart(results)}"


def write_report(path: Path, results: list[Result], settings: dict[str, Any]) -> None:
    badges = " ".join(_badge(verdict, f"{count} {verdict}") for verdict, count in counts(results).items())
    blocks = (
        f"<h2>{escape(BLOCKS[block])}</h2>" + "".join(_section(*pair) for pair in by_problem.items())
        for block, by_problem in grouped(results).items()
    )
    machine = environment()
    packages = machine.pop("packages")
    facts = (
        f"<tr><td>{name}</td><td>{escape(str(value))}</td></tr>"
        for name, value in (settings | machine | packages).items()
    )
    parts = [
        '<!doctype html><html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">',
        f"<title>mtlopt validation</title><style>{_STYLE}</style><h1>mtlopt validation</h1>",
        f"<p>{badges} {escape(headline(results))}</p><p>{_INTRODUCTION} {METHOD}</p>",
        *blocks,
        f"<h2>Settings and environment</h2><table>{''.join(facts)}</table></html>",
    ]
    with replacing(path) as stream:
        stream.write("\n".join(parts).encode(errors="backslashreplace"))
