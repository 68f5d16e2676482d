"""A program written against the release keeps working."""

import ast
import importlib
import inspect
import subprocess
import sys
from collections import defaultdict
from operator import attrgetter
from pathlib import Path

import pytest

from app.compat import MOVED
from tests.servers import ROOT


def lines_of(pattern):
    files = sorted(Path(__file__).with_name("released").glob(pattern))
    lines = (line for file in files for line in file.read_text().splitlines())
    return [line.split() for line in lines if line and not line.startswith("#")]


RELEASED = defaultdict(list)
for module, *names in lines_of("*.txt"):
    RELEASED[module] += names
# The insides of replaced algorithms, which the released docs did not offer.
RETIRED = {name for line in lines_of("retired/*.txt") for name in line}


def assert_takes(function, released):
    """The released parameters keep their names and places, and any new one is optional."""
    positional, _, keywords = released.partition("*")
    positional, keywords = (list(filter(None, part.split(","))) for part in (positional, keywords))
    signature = inspect.signature(function)
    receiver = ["self"] if "self" in signature.parameters else []
    assert list(signature.parameters)[len(receiver) :][: len(positional)] == positional
    signature.bind(*receiver, *positional, **dict.fromkeys(keywords))


@pytest.mark.parametrize("path", sorted(RELEASED.keys() - RETIRED))
def test_released_names_can_be_imported_and_called_as_before(path):
    module = importlib.import_module(path)
    assert module.__name__ == path
    for entry in RELEASED[path]:
        name, called, parameters = entry.removesuffix(")").partition("(")
        if {f"{path}:{name}", f"{path}:{name.partition('.')[0]}"} & RETIRED:
            continue
        found = attrgetter(name)(module)
        if called:
            assert_takes(found, parameters)


def test_old_imports_work_as_a_program_first_statement():
    program = (
        "from app.fleet import intake, registry\n"
        "from app.prognostics.siblings import *\n"
        "from app.services.observations.writer import ObservationWriter\n"
        "from app.prognostics.methods.auto.population import Population\n"
        "assert intake.Intake is ObservationWriter and registry.put and NO_SIBLINGS.total == 0"
    )
    subprocess.run([sys.executable, "-c", program], cwd=ROOT, check=True)


def test_the_project_uses_no_old_name():
    def old_names(node):
        for alias in node.names:
            moved = MOVED.get(node.module, "")
            if f"{node.module}:{alias.name}" in MOVED or f"{node.module}.{alias.name}" in MOVED:
                yield f"{node.module}.{alias.name}"
            elif moved and not (ROOT / node.module.replace(".", "/") / f"{alias.name}.py").exists():
                yield node.module

    used = [
        (path.name, name)
        for folder in ("app", "benchmarks", "migrations", "tests")
        for path in (ROOT / folder).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.ImportFrom)
        for name in old_names(node)
    ]
    assert used == []
