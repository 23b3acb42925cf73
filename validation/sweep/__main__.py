"""Solve random instances on both sides, and count the verdicts."""

import argparse
import sys
from collections import Counter
from contextlib import ExitStack

from joblib import Parallel, delayed, parallel_config

from validation.sweep.checking import check
from validation.sweep.families import FAMILIES

VERDICTS = ("pass", "certified", "inconclusive", "uncertified", "fail", "crash")
LEAST_CERTIFIED = 0.995


def sweep(families, seeds, with_reference=True, n_jobs=None):
    """Return the outcomes. They are computed by whichever joblib backend is active."""
    jobs = (delayed(check)(family, seed, with_reference) for seed in seeds for family in families)
    return Parallel(n_jobs=n_jobs)(jobs)


def report(outcomes):
    """Print the misses and the counts, and return whether the sweep holds."""
    for outcome in outcomes:
        if outcome.verdict in ("uncertified", "fail", "crash"):
            print(f"{outcome.verdict}: {outcome.family} seed {outcome.seed}: {outcome.details}")
    print("| family |", " | ".join(VERDICTS), "| slowest |\n" + "| --- " * (len(VERDICTS) + 2) + "|")
    for family in [*dict.fromkeys(outcome.family for outcome in outcomes), "all"]:
        members = [outcome for outcome in outcomes if family in (outcome.family, "all")]
        counts, slowest = Counter(member.verdict for member in members), max(members, key=lambda m: m.seconds)
        cells = [family, *(str(counts[verdict]) for verdict in VERDICTS)]
        print("|", " | ".join(cells), f"| {slowest.seconds:.2f} s (seed {slowest.seed}) |")
    return not counts["fail"] + counts["crash"] and counts["uncertified"] <= (1 - LEAST_CERTIFIED) * len(
        outcomes
    )


def main():
    parser = argparse.ArgumentParser(prog="python -m validation.sweep", description=__doc__)
    parser.add_argument(
        "families", nargs="*", metavar="FAMILY", help=f"default: all of {', '.join(FAMILIES)}"
    )
    parser.add_argument("--count", type=int, default=200, help="instances of each family (default: 200)")
    parser.add_argument("--seed", type=int, default=0, help="the first seed")
    parser.add_argument("--jobs", type=int, default=-1, help="worker processes (default: one a core)")
    parser.add_argument("--dask", metavar="ADDRESS", help="run on the Dask scheduler at this address")
    parser.add_argument("--no-reference", action="store_true", help="check the certificates alone")
    options = parser.parse_args()
    for name in set(options.families) - set(FAMILIES):
        parser.error(f"unknown family {name}")
    if options.count < 1 or options.seed < 0:
        parser.error("--count must be positive, and --seed not negative")
    with ExitStack() as stack:
        if options.dask:
            from distributed import Client

            stack.enter_context(Client(options.dask))
            stack.enter_context(parallel_config(backend="dask"))
        seeds = range(options.seed, options.seed + options.count)
        outcomes = sweep(options.families or FAMILIES, seeds, not options.no_reference, options.jobs)
    return 0 if report(outcomes) else 1


if __name__ == "__main__":
    sys.exit(main())
