"""`mtlopt explain`"""

import argparse
import ast
import inspect
import sys
from importlib import import_module
from typing import NamedTuple

from rich.console import Console
from rich.syntax import Syntax

from mtlopt.validate.catalogue import CATALOGUE

_PACKAGE = "mtlopt.reference."


class _File(NamedTuple):
    """A model's file in its parts. `helpers` are the other files under `reference` that it imports."""

    name: str
    doc: str
    imports: list[str]
    helpers: list[str]
    code: str
    example: str


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", choices=CATALOGUE, metavar="NAME", help=", ".join(CATALOGUE))
    parser.add_argument(
        "--script",
        action="store_true",
        help="print the model with an example, as a file that runs without mtlopt",
    )


def run(options: argparse.Namespace) -> None:
    if options.name is None:
        if options.script:
            raise ValueError(f"--script needs a NAME: one of {', '.join(CATALOGUE)}")
        print(*(f"{name:16}{entry.summary}" for name, entry in CATALOGUE.items()), sep="\n")
        return
    entry = CATALOGUE[options.name]
    files = list(map(_read, entry.sources.split()))
    files += map(_read, dict.fromkeys(helper for file in files for helper in file.helpers))
    if options.script:
        # Python reads a source file as UTF-8, whatever the console's code page.
        getattr(sys.stdout, "reconfigure", dict)(encoding="utf-8")
        print(_script(files))
        return
    console = Console()
    print(f"{options.name}: {entry.summary}")
    for file in files:
        print(f"\n--- mtlopt/reference/{file.name}.py\n\n{file.doc}\n")
        if console.is_terminal:
            console.print(
                Syntax(file.code, "python", background_color="default", theme="ansi_dark", word_wrap=True)
            )
        else:
            print(file.code)


def _read(name: str) -> _File:
    source = inspect.getsource(import_module(_PACKAGE + name))
    tree = ast.parse(source)
    imports = [node for node in tree.body if isinstance(node, ast.Import | ast.ImportFrom)]
    modules = [getattr(node, "module", "") for node in imports]
    body = "\n".join(source.splitlines()[imports[-1].end_lineno :])
    code, opening, example = body.partition('if __name__ == "__main__":')
    return _File(
        name,
        ast.get_docstring(tree) or "",
        [
            ast.unparse(node)
            for node, module in zip(imports, modules, strict=True)
            if not module.startswith(_PACKAGE)
        ],
        [module.removeprefix(_PACKAGE) for module in modules if module.startswith(_PACKAGE)],
        code.strip(),
        opening + example,
    )


def _script(files: list[_File]) -> str:
    imports = "\n".join(dict.fromkeys(line for file in files for line in file.imports))
    parts = [f'"""{files[0].doc}\n"""\n\n{imports}', files[0].code]
    for file in files[1:]:
        parts += ["\n".join(f"# {line}".rstrip() for line in file.doc.splitlines()), file.code]
    return "\n\n\n".join([*parts, files[0].example])
