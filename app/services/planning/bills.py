"""From each pack's chances to counts and money, with their intervals. Rounding comes last."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from pydantic import BaseModel, Field
from scipy.special import ndtri

from app.prognostics.analysis.counts import Draws, draw_crossings
from app.prognostics.arrays import Floats
from app.services.fleets.outlook import Cost, Count
from app.services.warranty.claims import Payout

_COST_OF = {
    "count": "cost",
    "covered": "covered_cost",
    "uncovered": "net_cost",
    "covered_if_kept": "covered_if_kept_cost",
}


class Bill(BaseModel):
    """Some replacements, and who pays. Costs are `null` until the fleet has a `pack_cost`."""

    count: Count = Field(description="The packs that reach end of life.")
    cost: Cost | None = Field(description="Of them all.")
    covered: Count = Field(description="Those that can be claimed when they are replaced.")
    covered_cost: Cost | None = Field(description="Of those.")
    net_cost: Cost | None = Field(description="Of the others, which the owner pays for.")
    covered_if_kept: Count = Field(
        description="The others that could be claimed if they were kept on past end of life."
    )
    covered_if_kept_cost: Cost | None = Field(description="What that would take off `net_cost`.")
    cover_unknown: Count = Field(
        description="Those whose warranty cannot be judged. They are in `net_cost`."
    )
    handed_back: Count = Field(
        description="Left out of `count`, since their `term_end` comes before their end of life."
    )


class Packs(NamedTuple):
    """A sample. The chances are of having reached end of life, (packs, periods)."""

    due: Floats
    due_but_for_term: Floats
    payouts: Sequence[Payout | None]  # None where the warranty cannot be judged
    prices: Sequence[float | None]
    shared_errors: Floats
    weights: Floats

    def parts(self) -> dict[str, tuple[Floats, Floats]]:
        """For each figure of a bill, the chances that it lies between.

        One forecast error decides both when a pack ends and whether it makes a claim, so the
        chance of both is the lower of the two.
        """
        table = np.array([each or Payout() for each in self.payouts]).reshape(-1, 3)
        in_cover, when_replaced, if_kept = table.T[:, :, None]
        unknown = np.array([each is None for each in self.payouts])[:, None]
        due, none = self.due, np.zeros_like(self.due)
        covered = in_cover * np.minimum(due, when_replaced)
        return {
            "count": (none, due),
            "covered": (none, covered),
            "uncovered": (covered, due),
            "covered_if_kept": (covered, in_cover * np.minimum(due, if_kept)),
            "cover_unknown": (none, due * unknown),
            "handed_back": (due, self.due_but_for_term),
        }


def draw(packs: Packs, level: float, seed: int) -> dict[str, Draws]:
    """Each figure of a bill. A pack with no price adds nothing to the costs."""
    by_price = defaultdict(list)
    for place, price in enumerate(packs.prices):
        by_price[price or 0.0].append(place)
    drawn = dict.fromkeys(Bill.model_fields, Draws.none(packs.due.shape[1]))
    for name, (since, until) in packs.parts().items():
        rng = np.random.default_rng(seed)
        for price, at in by_price.items():
            shared, weights = packs.shared_errors[at], packs.weights[at]
            counts = draw_crossings(ndtri(until[at]), shared, weights, level, ndtri(since[at]), rng)
            for figure, each in ((name, 1.0), (_COST_OF.get(name), price)):
                if figure in drawn:
                    drawn[figure] = drawn[figure].plus(counts, each)
    return drawn


def bills(
    drawn: Mapping[str, Draws], level: float, *, priced: bool, running: bool
) -> Iterator[Bill]:
    """For each period or, if `running`, up to its end."""
    columns: dict[str, Sequence[BaseModel | None]] = {}
    for name, draws in drawn.items():
        figures = draws.intervals(level)[running]
        if name not in _COST_OF.values():
            columns[name] = Count.each_of(figures)
        else:
            columns[name] = Cost.each_of(figures) if priced else [None] * len(draws.expected)
    for row in zip(*columns.values(), strict=True):
        yield Bill.model_validate(dict(zip(columns, row, strict=True)))
