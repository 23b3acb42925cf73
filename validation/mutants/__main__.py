"""Plant each mistake in a copy of the package, and see whether `pytest validation/` fails."""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from validation.mutants.mistakes import MISTAKES

ROOT = Path(__file__).parents[2]
_PASSED, _FAILED = 0, 1


def _pytest(folder, selection):
    """Return pytest's exit status, and the first test that failed."""
    command = [sys.executable, "-m", "pytest", "validation", "-x", "-q", "--tb=no", "-k", selection]
    environment = {
        name: value for name, value in os.environ.items() if name not in ("PYTHONPATH", "NUMBA_CACHE_DIR")
    }
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    failed = [line.split()[1] for line in done.stdout.splitlines() if line.startswith("FAILED")]
    return done.returncode, "".join(failed[:1]).partition("::")[2]


def outcome(mistake, *, plant=True):
    """Return "caught", "survived" or "broken", and the test that failed. A broken copy could not run its tests."""
    with tempfile.TemporaryDirectory() as folder:
        # The copy keeps the files' times, and with them numba's cache.
        for name in ("mtlopt", "validation"):
            shutil.copytree(ROOT / name, Path(folder, name))
        for name in ("conftest.py", "pyproject.toml"):
            shutil.copy(ROOT / name, folder)
        if plant:
            path = Path(folder, "mtlopt", mistake.file)
            path.write_text(mistake.planted_in(path.read_text(encoding="utf-8")), encoding="utf-8")
        status, test = _pytest(folder, mistake.first_tests)
        if status == _PASSED and plant:
            status, test = _pytest(folder, f"not ({mistake.first_tests})")
    return {_PASSED: "survived", _FAILED: "caught"}.get(status, "broken"), test


def main():
    parser = argparse.ArgumentParser(prog="python -m validation.mutants", description=__doc__)
    parser.add_argument(
        "--only", default="", metavar="TEXT", help="keep those with this text in their area or file"
    )
    parser.add_argument("--few", action="store_true", help="plant only the first mistake of each area")
    parser.add_argument(
        "--jobs", type=int, default=os.cpu_count(), help="copies at a time (default: one a core)"
    )
    options = parser.parse_args()
    chosen = [
        (area, mistake)
        for area, listed in MISTAKES.items()
        for mistake in listed[: 1 if options.few else None]
    ]
    chosen = [(area, mistake) for area, mistake in chosen if options.only in f"{area} {mistake.file}"]
    if not chosen or options.jobs < 1:
        parser.error("--only must match some mistake, and --jobs be positive")

    # A test that fails anyway would catch everything.
    selection = " or ".join(sorted({f"({mistake.first_tests})" for _, mistake in chosen}))
    control, test = outcome(chosen[0][1]._replace(first_tests=selection if options.few else ""), plant=False)
    if control != "survived":
        print(
            f"the tests do not pass without a mistake: {test or 'pytest could not run them'}", file=sys.stderr
        )
        return 2

    counts = Counter()
    with ThreadPoolExecutor(options.jobs) as pool:
        outcomes = pool.map(outcome, [mistake for _, mistake in chosen])
        for (area, mistake), (verdict, test) in zip(chosen, outcomes, strict=True):
            print(f"{verdict}: {mistake.file}: {mistake.right} -> {mistake.wrong}\n    {test}", flush=True)
            counts.update([area, "all", *[(area, verdict), ("all", verdict)]])
    print("| area | planted | caught |\n| --- | --- | --- |")
    for area in [*dict.fromkeys(area for area, _ in chosen), "all"]:
        print(f"| {area} | {counts[area]} | {counts[area, 'caught']} |")
    return 0 if counts["all", "caught"] == len(chosen) else 1


if __name__ == "__main__":
    sys.exit(main())
