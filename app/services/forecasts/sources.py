"""How a vehicle's sources compare, in the words of both its page and its health report."""

from collections.abc import Mapping

# The most trusted in scale comes first, and the others are measured against it.
_WORDS = {
    "test": ("Tests show", "tests do"),
    "charges": ("Its charges show", "its charges do"),
    "bms": ("Its BMS shows", "its BMS does"),
    "range": ("Its displayed range shows", "its displayed range does"),
}


def comparisons(offsets: Mapping[str, float]) -> dict[str, str]:
    """A sentence for each source but the most trusted, from how far each reads above the truth."""
    used = [name for name in _WORDS if name in offsets]
    sentences = {}
    for name in used[1:]:
        gap = round(100 * (offsets[name] - offsets[used[0]]))
        points = f"{abs(gap)} point{'s' * (abs(gap) > 1)} {'more' if gap > 0 else 'less'} than"
        verdict = points if gap else "much the same as"
        sentences[name] = f"{_WORDS[name][0]} {verdict} {_WORDS[used[0]][1]}."
    return sentences
