"""Which events a battery's present state calls for.

Only the present is judged, so no history is ever replayed. An alarm that has been raised stays
so until the battery is well clear of its threshold, so noise raises it once.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from app.prognostics.inputs.screening import Step
from app.prognostics.results.prediction import Interval
from app.services.core.event_log import EventType, Notice
from app.services.core.fields import SECONDS_PER_DAY, to_moment
from app.services.core.figures import LEVEL, chance, has_warning, is_unread, start_of, to_date
from app.services.forecasts.dated import RouteForecast, stored_rate
from app.services.forecasts.last_seen import LastSeen
from app.services.settings.thresholds import Thresholds

RECENT_DROP_SECONDS = 180 * SECONDS_PER_DAY
CLEAR_SOH = 0.05  # wider than the swing from summer to winter
DUE_SHARE = 0.1  # of its cycles so far, for a battery with no clock


@dataclass(frozen=True)
class Look:
    """One refresh of a battery, as the alarms see it."""

    now: float
    summary: Mapping[str, Any]
    eol_soh: float
    thresholds: Thresholds
    steps: Sequence[Step] = ()
    hearing: LastSeen | None = None
    claim_probability: float | None = None
    """Under its saved warranty terms, while they cover it."""

    @property
    def silent(self) -> bool:
        return self.hearing is not None and self.hearing.silent

    @property
    def worn_out(self) -> bool:
        return self.summary.get("status") == "end_of_life"

    @property
    def position(self) -> dict[str, Any]:
        """Of the last reading."""
        timestamp = self.hearing and min(self.hearing.last_at, self.now)
        return {"cycle": self.summary["cycle"], "timestamp": timestamp}


class _Verdict(NamedTuple):
    """With neither a message nor `clear`, the alarm stays as it is."""

    message: str | None = None
    data: Mapping[str, Any] = {}
    clear: bool = False


_Latch = Mapping[str, Any]
"""The `position` and `soh` at which an alarm last held, and when that was seen."""


_WITHOUT_FORECAST = ("sudden_drop", "silent")


def judge(
    look: Look, raised: Mapping[str, _Latch], corrected_since: Callable[[float], bool]
) -> tuple[list[Notice], dict[str, _Latch]]:
    """The new events, and what is raised now."""
    notices, raised = [], dict(raised)
    soh = None if is_unread(look.summary) else look.summary.get("soh")
    for kind, rule in _RULES.items():
        if soh is None and kind not in _WITHOUT_FORECAST:
            continue
        latch = raised.get(kind)
        message, data, clear = rule(look, latch)
        if message:
            # Each drop is an event of its own; the rest are states.
            if latch is None or kind == "sudden_drop":
                figures = {"soh": soh, **look.position, **data}
                figures["timestamp"] = to_moment(figures["timestamp"])
                notices.append(Notice(kind, message, figures))
            raised[kind] = {"at": look.now, "soh": soh, **look.position}
        elif latch and kind != "sudden_drop" and (clear or corrected_since(latch["at"])):
            del raised[kind]
    if look.worn_out and soh is not None:
        raised["due_soon"] = raised["end_of_life"]  # too late, even if noise lifts it again
    return notices, raised


def _sudden_drop(look: Look, latch: _Latch | None) -> _Verdict:
    """The latest drop, if it is recent and came after the last one was announced."""
    drops = [step for step in look.steps if -step.size >= look.thresholds.sudden_drop_soh]
    if not drops:
        return _Verdict()
    drop, last_at = drops[-1], look.position["timestamp"]
    at = None if math.isnan(drop.hours) else round(3600 * drop.hours)
    if latch:
        # By time where it is known, since a change of settings can count the cycles anew.
        timed = at and latch["timestamp"]
        if at <= latch["timestamp"] if timed else drop.cycle <= latch["cycle"]:
            return _Verdict()
    if at and last_at and last_at - at > RECENT_DROP_SECONDS:
        return _Verdict()
    when = f"around {to_date(at)}" if at else f"at cycle {drop.cycle:g}"
    return _Verdict(
        f"Health fell by {-100 * drop.size:.1f} points {when} and has stayed there. "
        "A cell may have failed, or new firmware may measure differently.",
        {"drop": round(-drop.size, 4), "cycle": drop.cycle, "timestamp": at},
    )


def _end_of_life(look: Look, _latch: _Latch | None) -> _Verdict:
    soh = look.summary["soh"]
    if not look.worn_out:
        return _Verdict(clear=look.summary["soh_lower"] > look.eol_soh + CLEAR_SOH)
    message = f"Health is {soh:.1%}, and has reached the end-of-life level of {look.eol_soh:.1%}."
    return _Verdict(message, {"eol_soh": look.eol_soh})


def _warranty_risk(look: Look, _latch: _Latch | None) -> _Verdict:
    risk, threshold = look.claim_probability, look.thresholds.warranty_risk_probability
    if risk is None:
        return _Verdict()
    if risk < threshold:
        return _Verdict(clear=risk < threshold / 10)
    message = f"The chance that it falls below its warranted health under cover is {chance(risk)}."
    return _Verdict(message, {"probability": risk})


def _due_soon(look: Look, _latch: _Latch | None) -> _Verdict:
    summary = look.summary
    if look.worn_out or look.silent:
        return _Verdict()
    left = Interval(summary["rul"], summary["rul_lower"], summary["rul_upper"])
    data = {"rul_cycles": summary["rul"], "eol_date": None}
    if clock := stored_rate(summary, "clock"):
        left = clock.ahead(left, LEVEL)
        window = look.thresholds.due_soon_days * SECONDS_PER_DAY + max(look.now - clock.now, 0)
        data["eol_date"] = to_date(clock.now + (left.estimate or 0))
        when = f"around {data['eol_date']}"
    else:
        window, when = DUE_SHARE * summary["cycle"], f"in about {summary['rul']:,.0f} cycles"
    if (left.estimate or 0) > window:
        above = summary["soh_lower"] > look.eol_soh + CLEAR_SOH
        return _Verdict(clear=above and (left.lower is None or left.lower > 2 * window))
    return _Verdict(f"It is expected to reach end of life {when}.", data)


def _route_due_soon(look: Look, _latch: _Latch | None) -> _Verdict:
    route: RouteForecast | None = look.summary.get("route")
    if route is None or look.silent:
        return _Verdict(clear=route is None)
    until = route.holds_until
    data = {"needed_soh": route.needed_soh, "holds_until": until and until.estimate}
    needs = f"its route, which needs {route.needed_soh:.1%} health"
    if not route.holds_today:
        return _Verdict(f"It is no longer expected to manage {needs}.", data)
    window = look.thresholds.due_soon_days * SECONDS_PER_DAY
    if until and until.estimate and start_of(until.estimate) <= look.now + window:
        return _Verdict(f"It is expected to manage {needs}, until around {until.estimate}.", data)
    return _Verdict(clear=look.summary["soh_lower"] > route.needed_soh + CLEAR_SOH)


def _fading_fast(look: Look, latch: _Latch | None) -> _Verdict:
    ratio = look.summary.get("fade_ratio")
    data = {"ratio": ratio and round(ratio, 2)}
    if look.worn_out:
        return _Verdict()
    if ratio and ratio >= look.thresholds.fading_fast_ratio:
        return _Verdict(f"It is fading {ratio:.1f} times as fast as is usual in its fleet.", data)
    if has_warning(look.summary, "accelerating_fade"):
        return _Verdict("Its fade has been speeding up.", data)
    return _Verdict(clear=latch is not None and look.summary["soh"] < latch["soh"] - CLEAR_SOH)


def _silent(look: Look, _latch: _Latch | None) -> _Verdict:
    if look.hearing is None or not look.silent:
        return _Verdict(clear=True)
    days = int((look.now - look.hearing.last_at) / SECONDS_PER_DAY)
    return _Verdict(look.hearing.caution().message, {"days": days})


_RULES: dict[EventType, Callable[[Look, _Latch | None], _Verdict]] = {
    "sudden_drop": _sudden_drop,
    "end_of_life": _end_of_life,
    "warranty_risk": _warranty_risk,
    "due_soon": _due_soon,
    "route_due_soon": _route_due_soon,
    "fading_fast": _fading_fast,
    "silent": _silent,
}
