"""`mtlopt explain`"""

import argparse
import inspect
import re
from importlib import import_module

from rich.console import Console
from rich.syntax import Syntax

from mtlopt.validate.catalogue import CATALOGUE


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", choices=CATALOGUE, metavar="NAME", help=", ".join(CATALOGUE))


def run(options: argparse.Namespace) -> None:
    if options.name is None:
        print(*(f"{name:16}{entry.summary}" for name, entry in CATALOGUE.items()), sep="\n")
        return
    console, entry = Console(), CATALOGUE[options.name]
    print(f"{options.name}: {entry.summary}")
    for name in entry.sources.split():
        module = import_module(f"mtlopt.reference.{name}")
        print(f"\n--- mtlopt/reference/{name}.py\n\n{module.__doc__}")
        source = inspect.getsource(module)
        code = source[
            min(found.start() for found in re.finditer("^(def|class) ", source, re.MULTILINE)) :
        ].rstrip()
        if console.is_terminal:
            console.print(
                Syntax(code, "python", background_color="default", theme="ansi_dark", word_wrap=True)
            )
        else:
            print(code)
