"""Solve random instances on both sides, and count the verdicts."""

import sys
from collections import Counter

from joblib import Parallel, delayed

from validation.sweep.checking import check
from validation.sweep.families import FAMILIES
from validation.sweep.options import backend, parse, parser_for

VERDICTS = ("pass", "certified", "inconclusive", "collinear", "uncertified", "fail", "crash")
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
    parser = parser_for("python -m validation.sweep", __doc__, FAMILIES, count=200)
    parser.add_argument("--no-reference", action="store_true", help="check the certificates alone")
    options = parse(parser, FAMILIES)
    with backend(options):
        outcomes = sweep(options.families, options.seeds, not options.no_reference, options.jobs)
    return 0 if report(outcomes) else 1


if __name__ == "__main__":
    sys.exit(main())
