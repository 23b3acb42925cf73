"""Runs the code blocks of the lessons, and saves each figure under the name of the image that follows its block."""

import re
from pathlib import Path

import matplotlib

matplotlib.use("Agg")
from matplotlib import pyplot

_BLOCK = re.compile(r"^```python\n(.*?)^```\n(?:\n!\[[^]]*\]\(([^)]+)\))?", re.DOTALL | re.MULTILINE)


def run_page(page, output):
    """Run a page's blocks in one namespace, and return the figures that were written under `output`."""
    namespace, written = {"__name__": "__main__"}, []
    for code, image in _BLOCK.findall(page.read_text(encoding="utf-8")):
        exec(compile(code, str(page), "exec"), namespace)
        if image:
            if not pyplot.get_fignums():
                raise RuntimeError(f"{page}: the block before {image} draws nothing")
            written.append(output / image)
            written[-1].parent.mkdir(exist_ok=True)
            pyplot.savefig(written[-1], dpi=100, metadata={"Software": None})
        pyplot.close("all")
    return written


if __name__ == "__main__":
    folder = Path(__file__).parent
    for lesson in sorted(folder.glob("[0-9]*.md")):
        print(*run_page(lesson, folder), sep="\n")
