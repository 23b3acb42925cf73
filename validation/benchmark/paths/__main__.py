"""Time each path beside adelie and glmnet, where they are installed. Run it with nothing else on the machine."""

import argparse
import sys

import numpy as np
from threadpoolctl import threadpool_limits

from mtlopt.paths import solve_path
from mtlopt.validate.summary import format_ratio, format_seconds
from mtlopt.validate.timing import timed
from validation.benchmark.isolation import print_table
from validation.benchmark.paths import peers
from validation.benchmark.paths.workloads import WORKLOADS
from validation.benchmark.workload import ACCURACY, interleaved

PEERS = ("adelie", "glmnet")


def measure(workload, commands, options):
    """Return our time, and each peer's time with its ratio to ours in the same round."""
    X, Y = workload.draw(np.random.default_rng(options.seed), options.scale)
    strengths = workload.strengths(X, Y)

    def ours(tol=ACCURACY):
        solutions = solve_path(workload.problem(X, Y), strengths, tol=tol).solutions
        if {solution.status for solution in solutions} != {"optimal"}:
            raise RuntimeError("a strength is not certified")
        return solutions

    optima = np.array([solution.objective for solution in ours(ACCURACY / 100)])
    times, found = [timed(ours)[1]], {}
    for name, command in commands.items():
        if peers.can_solve(name, X, workload.loss):
            with peers.running(command, X, Y, workload.problem(X, Y), strengths, optima) as seconds:
                theirs, own = interleaved(ours, seconds, seconds())
            times.append(own)
            found[name] = theirs, theirs / own
    return times[min(len(times) - 1, 1)], found


def main():
    parser = argparse.ArgumentParser(prog="python -m validation.benchmark.paths", description=__doc__)
    parser.add_argument(
        "names", nargs="*", metavar="WORKLOAD", help=f"default: all of {', '.join(WORKLOADS)}"
    )
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--scale", type=float, default=1.0, help="multiplies the rows, and generated features"
    )
    options = parser.parse_args()
    for name in set(options.names) - set(WORKLOADS):
        parser.error(f"unknown workload {name}")
    commands, short, skipped = peers.installed(), [], []
    skipped += [f"{name} is not installed" for name in PEERS if name not in commands]

    def rows():
        for name in options.names or WORKLOADS:
            workload = WORKLOADS[name]
            try:
                ours, found = measure(workload, commands, options)
            except FileNotFoundError as error:
                skipped.append(f"{name} was not measured: {error}")
                continue
            cells = [name, format_seconds(ours)]
            for peer in PEERS:
                cells += (
                    [format_seconds(found[peer][0]), format_ratio(found[peer][1])]
                    if peer in found
                    else ["", ""]
                )
            if "adelie" in found and found["adelie"][1] < workload.floor:
                short.append(f"{name} is below its floor")
            yield [*cells, format_ratio(workload.floor), format_ratio(workload.aim)]

    with threadpool_limits(1):
        print_table(["workload", "ours", "adelie", "ratio", "glmnet", "ratio", "floor", "aim"], rows())
    print(*skipped, *short, sep="\n", file=sys.stderr)
    return 1 if short else 3 if skipped else 0


if __name__ == "__main__":
    sys.exit(main())
