"""What the harness shows in a terminal: progress on standard error, and the table on standard output."""

from collections import Counter
from itertools import groupby

from rich import box
from rich.console import Console
from rich.progress import (
    BarColumn,
    MofNCompleteColumn,
    Progress,
    SpinnerColumn,
    TextColumn,
    TimeElapsedColumn,
)
from rich.table import Table
from rich.text import Text

from mtlopt.validate.runner import Result

_COLOURS = {"pass": "green", "certified": "cyan", "inconclusive": "yellow", "fail": "bold red"}


class ProgressDisplay:
    """A live bar in a terminal. In a log it is a line a problem, and one when numba starts to compile."""

    def __init__(self, total: int) -> None:
        self.console = Console(stderr=True, markup=False, highlight=False)
        self.bar = Progress(
            SpinnerColumn(),
            MofNCompleteColumn(),
            BarColumn(bar_width=20),
            TimeElapsedColumn(),
            TextColumn("{task.description}", markup=False),
            console=self.console,
            transient=True,
            refresh_per_second=4,
            disable=not self.console.is_terminal,
        )
        self.task = self.bar.add_task("", total=total)
        self.label = ""
        self.logged: set[str] = set()

    def begin(self, problem: str, instance: str) -> None:
        self.label = f"{problem} {instance}"
        self.bar.update(self.task, description=self.label)
        self._log_once(f"checking {problem}")

    def compiling(self, function: str | None) -> None:
        self.bar.update(self.task, description=f"numba is compiling {function}" if function else self.label)
        self._log_once("numba is compiling; later runs load the result from its cache")

    def finish(self) -> None:
        self.bar.advance(self.task)

    def _log_once(self, line: str) -> None:
        if self.bar.disable and line not in self.logged:
            self.logged.add(line)
            self.console.print(line)


def format_error(value: float | None) -> str:
    return "-" if value is None else f"{value:.0e}" if value else "0"


def format_seconds(value: float | None) -> str:
    if value is None:
        return "-"
    return f"{value:.3g} s" if value >= 0.9995 else f"{1e3 * value:.3g} ms"


def format_ratio(value: float | None) -> str:
    return "-" if value is None else f"{value:,.0f}x" if value >= 9.95 else f"{value:.2g}x"


def _row(result: Result, is_roomy: bool) -> list[Text | str]:
    judgement = result.judgement
    name = Text(result.instance + ("" if result.method == "auto" else f" [{result.method}]"))
    for lines, style in ((judgement.failures, "red"), (judgement.remarks, "dim")):
        for line in lines:
            name.append(f"\n  {line}", style)
    solution = judgement.compared or "-"
    if judgement.solution_error is not None:
        solution = f"{format_error(judgement.solution_error)} {solution}"
    conic = (result.conic_solver or "-").split()[0]
    if result.seconds_conic_solver is not None:
        conic += f" {format_seconds(result.seconds_conic_solver)}"
    errors = [format_error(judgement.objective_error), solution, format_error(judgement.gap)]
    times = [format_seconds(result.seconds_fast), format_seconds(result.seconds_reference), conic]
    verdict, speedup = Text(judgement.verdict, _COLOURS[judgement.verdict]), format_ratio(result.speedup)
    if is_roomy:
        return [name, verdict, *errors, *times, speedup]
    return [
        name,
        verdict,
        "{}, gap {}\n{}".format(*errors[::2], solution),
        "{} / {}\n{}".format(*times),
        speedup,
    ]


def print_results(results: list[Result], compile_seconds: float) -> None:
    console = Console(markup=False, highlight=False)
    if not console.is_terminal:
        console.width = 200
    is_roomy = console.width >= 140
    middle = ["objective", "solution", "gap", "fast", "reference", "of which solver"]
    for problem, rows in groupby(results, key=lambda result: result.problem):
        table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
        table.add_column(problem, overflow="fold", max_width=72)
        for heading in ["verdict", *(middle if is_roomy else ["errors", "fast / reference"])]:
            table.add_column(heading, no_wrap=True)
        table.add_column("speedup", justify="right", no_wrap=True)
        for result in rows:
            table.add_row(*_row(result, is_roomy))
        console.print(table)
        console.print()
    counts = Counter(result.judgement.verdict for result in results)
    console.print(", ".join(f"{counts[verdict]} {verdict}" for verdict in _COLOURS if counts[verdict]) + ".")
    console.print("Errors are relative. Times are warm, on one thread, at equal accuracy.")
    console.print(f"numba compiled for {compile_seconds:.1f} s, which no time above includes.")
