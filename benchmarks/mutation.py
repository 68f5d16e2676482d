"""How many planted faults the quick tests catch. It needs the `mutation` extra.

mutmut makes the faults in the files that pyproject.toml lists, and a seeded sample of each area's
is run. It leaves alone constants and decorated functions, such as properties and validators.
"""

import argparse
import contextlib
import io
import json
import random
import re
import subprocess
import sys
import tomllib
from collections.abc import Iterator, Sequence
from pathlib import Path

from benchmarks.tables import print_figures

ROOT = Path(__file__).parents[1]
EQUIVALENT = Path(__file__).with_name("equivalent_mutants.toml")
SEED, DRAWN = 2, 60
AREAS = {
    "money": r"planning\.|warranty\.|future_duty\.",
    "dates": r"\.(dated|dates|usage|figures|lives|arrival|retries)\.",
    "capacity": r"\.(charging|driving_range|fade)\.",
    "access": r"\.(access|keys|reach|authentication)\.",
    "filters' steps": r"\.filters\.",
}
"""By the names of their mutants."""
_CAUGHT = {"killed", "timeout"}


def _generate() -> None:
    from mutmut.__main__ import create_mutants
    from mutmut.utils.file_utils import copy_src_dir

    with contextlib.redirect_stdout(io.StringIO()):
        copy_src_dir()
        create_mutants(1)


def _mutants() -> Iterator[tuple[str, Path, str]]:
    """Each one's name, file and last outcome."""
    from mutmut.stats import status_by_exit_code
    from mutmut.utils.file_utils import walk_mutatable_files

    for path in sorted(walk_mutatable_files()):
        codes = json.loads(Path(f"mutants/{path}.meta").read_text())["exit_code_by_key"]
        yield from ((name, path, status_by_exit_code[code]) for name, code in codes.items())


def _change(name: str, path: Path) -> str:
    """Its function and its changed lines, which outlast edits that renumber the mutants."""
    from mutmut.mutation.diff_apply import get_diff_for_mutant

    lines = get_diff_for_mutant(name, path=path).splitlines()[2:]
    new, old = (" ".join(each[1:].strip() for each in lines if each[0] == sign) for sign in "+-")
    function = re.sub(r"^x_|^xǁ|__mutmut_\d+$", "", name.rpartition(".")[2]).replace("ǁ", ".")
    return f"{path.stem}.{function}: {new or 'without ' + old}"


def figures(
    seed: int = SEED, drawn: int = DRAWN, areas: Sequence[str] = tuple(AREAS)
) -> dict[str, dict[str, dict[str, float]]]:
    """It prints the survivors that are not listed as equivalent."""
    equivalent, rows = tomllib.loads(EQUIVALENT.read_text(encoding="utf-8")), {}
    with contextlib.chdir(ROOT):
        _generate()
        names = [name for name, _, _ in _mutants()]
        pools = {area: [name for name in names if re.search(AREAS[area], name)] for area in areas}
        samples = {area: random.Random(seed).sample(pools[area], drawn) for area in areas}
        command = [sys.executable, "-m", "mutmut", "run", "--max-children", "1"]
        with Path("mutants/run.log").open("w") as log:
            chosen = [name for sample in samples.values() for name in sample]
            if subprocess.run([*command, *chosen], stdout=log).returncode:
                raise SystemExit(f"mutmut failed, as it does if a test is red: see {log.name}.")
        missed = {name: path for name, path, outcome in _mutants() if outcome not in _CAUGHT}
        for area, sample in samples.items():
            changes = [_change(name, missed[name]) for name in sample if name in missed]
            survivors = sorted(change for change in changes if change not in equivalent)
            print(*(f"Survived: {change}\n" for change in survivors), sep="", end="")
            caught = drawn - len(changes)
            rows[area] = {
                "mutants": len(pools[area]),
                "drawn": drawn,
                "caught": caught,
                "equivalent": len(changes) - len(survivors),
                "found %": round(100 * caught / (caught + len(survivors)), 1),
            }
    return {"Planted faults that the quick tests catch": rows}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--area", action="append", choices=list(AREAS), help="by default all")
    parser.add_argument("--seed", type=int, default=SEED)
    parser.add_argument("--drawn", type=int, default=DRAWN, help="in each area")
    arguments = parser.parse_args()
    print_figures(figures(arguments.seed, arguments.drawn, arguments.area or list(AREAS)))
