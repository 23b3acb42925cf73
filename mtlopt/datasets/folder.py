"""Finds benchmark files in the data folder."""

import os
from pathlib import Path

VARIABLE = "MTLOPT_DATA"

Folder = str | os.PathLike[str] | None


def locate(relative: str, folder: Folder = None) -> Path:
    """Return the file `relative` inside `folder`, which defaults to the one that MTLOPT_DATA names."""
    root = folder or os.environ.get(VARIABLE)
    if not root:
        raise FileNotFoundError(f"set {VARIABLE} to the folder that holds {relative}")
    path = Path(root) / relative
    if not path.is_file():
        raise FileNotFoundError(
            f"{path} does not exist; {VARIABLE} must name the folder that holds {relative}"
        )
    return path
