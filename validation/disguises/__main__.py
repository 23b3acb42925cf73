"""Solve easy problems, and then ten exact disguises of each. No bound may exceed the optimum."""

import sys
from collections import Counter

from joblib import Parallel, delayed

from validation.disguises.checking import FAULTS, check
from validation.disguises.easy import FAMILIES
from validation.sweep.options import backend, parse, parser_for

VERDICTS = ("certified", "uncertified", "refused", *FAULTS)


def sweep(families, seeds, n_jobs=None):
    """Return the outcomes. They are computed by whichever joblib backend is active."""
    batches = Parallel(n_jobs=n_jobs)(delayed(check)(family, seed) for seed in seeds for family in families)
    return [outcome for batch in batches for outcome in batch]


def report(outcomes, shown=FAULTS):
    """Print the counts, and return whether nothing false was claimed."""
    for each in outcomes:
        if each.verdict in shown:
            name = f"{each.family} seed {each.seed}/{each.number}"
            print(f"{each.verdict}: {name} ({each.seconds:.1f} s): {' '.join(each.changes)}: {each.details}")
    print("| family |", " | ".join(VERDICTS), "| slowest |\n" + "| --- " * (len(VERDICTS) + 2) + "|")
    for family in [*dict.fromkeys(outcome.family for outcome in outcomes), "all"]:
        members = [outcome for outcome in outcomes if family in (outcome.family, "all")]
        counts, slowest = Counter(member.verdict for member in members), max(members, key=lambda m: m.seconds)
        cells = " | ".join(f"{counts[verdict]:,}" for verdict in VERDICTS)
        print(f"| {family} | {cells} | {slowest.seconds:.1f} s (seed {slowest.seed}/{slowest.number}) |")
    return not any(outcome.verdict in FAULTS for outcome in outcomes)


def main():
    parser = parser_for("python -m validation.disguises", __doc__, FAMILIES, count=840)
    parser.add_argument(
        "--uncertified", action="store_true", help="also list the honest stops, with their warnings"
    )
    options = parse(parser, FAMILIES)
    with backend(options):
        outcomes = sweep(options.families, options.seeds, options.jobs)
    return 0 if report(outcomes, (*FAULTS, *["uncertified"] * options.uncertified)) else 1


if __name__ == "__main__":
    sys.exit(main())
