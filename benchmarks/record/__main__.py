"""Measures the accuracy figures, writes them to figures.json, and rewrites the docs' tables."""

import argparse
import importlib

from benchmarks.record import ledger, pages

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("benchmarks", nargs="*", help="such as benchmarks.ratchet; by default all")
parser.add_argument("--docs", action="store_true", help="measure nothing, and only rewrite them")
arguments = parser.parse_args()

sections = ledger.read()
for name in [] if arguments.docs else arguments.benchmarks or list(sections):
    found = importlib.import_module(name).figures()
    for line in ledger.worse(sections.get(name, {}), found):
        print(f"Worse, which the commit's title must say: {line}")
    sections[name] = found
    ledger.write(sections)
for page in pages.pages():
    page.write_text(pages.filled(page.read_text(), ledger.tables_of(sections)))
