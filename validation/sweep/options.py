"""The command line that the sweeps have in common."""

import argparse
from contextlib import contextmanager

from joblib import parallel_config


def parser_for(prog, description, families, count):
    parser = argparse.ArgumentParser(prog=prog, description=description)
    parser.add_argument(
        "families", nargs="*", metavar="FAMILY", help=f"default: all of {', '.join(families)}"
    )
    parser.add_argument("--count", type=int, default=count, help=f"seeds for each family (default: {count})")
    parser.add_argument("--seed", type=int, default=0, help="the first seed")
    parser.add_argument("--jobs", type=int, default=-1, help="worker processes (default: one a core)")
    parser.add_argument("--dask", metavar="ADDRESS", help="run on the Dask scheduler at this address")
    return parser


def parse(parser, families):
    options = parser.parse_args()
    for name in set(options.families) - set(families):
        parser.error(f"unknown family {name}")
    if options.count < 1 or options.seed < 0:
        parser.error("--count must be positive, and --seed not negative")
    options.families = options.families or list(families)
    options.seeds = range(options.seed, options.seed + options.count)
    return options


@contextmanager
def backend(options):
    """Send joblib's work to the Dask cluster, if one was named."""
    if not options.dask:
        yield
        return
    from distributed import Client

    with Client(options.dask), parallel_config(backend="dask"):
        yield
