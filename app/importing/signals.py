"""What the headers of logs and of charging records mean: the columns that are no reading.

Each pattern is matched against a whole header with its case, spaces and punctuation dropped, so
`<I>/mA` is `ima` and `Test (Sec)` is `testsec`. Within a role, earlier patterns are preferred.
"""

import re
from functools import lru_cache

from app.importing.vocabulary import Meaning, direction_of, squash
from app.units import SECONDS_PER_DAY

# In seconds, A, V, kW, kWh and Ah.
SCALES = {
    **{"ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": SECONDS_PER_DAY},
    **{"uA": 1e-6, "mA": 1e-3, "A": 1.0, "mV": 1e-3, "V": 1.0, "W": 1e-3, "kW": 1.0},
    **{"Wh": 1e-3, "kWh": 1.0, "mAh": 1e-3, "Ah": 1.0, "percent": 1.0},
}
_TIME = {
    "ms": "ms|milliseconds?",
    "s": "s|secs?|seconds?|hmins(ms)?|hhmmss",
    "min": "mins?|minutes?",
    "h": "h|hrs?|hours?",
    "d": "d|days?",
}
_CURRENT = {"uA": "[uμ]a", "mA": "ma|mamps?|milliamperes?", "A": "a|amps?|amperes?"}
_VOLTAGE = {"mV": "mv", "V": "v|volts?"}
_POWER = {"kW": "kw", "W": "w|watts?"}
_ENERGY = {"kWh": "kwh", "Wh": "wh"}
_CHARGE = {"mAh": "mah|mamphr", "Ah": "ah|amphr"}
_PERCENT = {"percent": "%|percent|pct"}
_DISTANCE = {"km": "km", "mi": "mi|miles"}

_IN_SERVICE = (
    "(inservice|service(start|entry)|firstregist(ered|ration)|registered|registrationdate)"
)
_RATED = "(rated|rating|nominal|original|design|nameplate)"
_SHOWN = "(rated|ideal|estimated)?"
_PACK = "(bms|hv|ev|dc|electricvehicle|traction|pack|battery|batt|cell)*"
_SOC = (
    f"{_PACK}(soc|stateofcharge|(?<=battery)(level)?|ladestand|ladezustand|etatdecharge|laadstatus)"
)
_START = "(start(ed|ing)?|begin|initial|from|before|arrival|anfang|debut|inicial|inizio|iniziale)"
_END = "(end(ed|ing|e)?|stop(ped)?|finish(ed)?|final|to|after|departure|fin|fine|finale|eind)"
_WHEN = "(at|date|time|datetime|timestamp|zeit|datum|tijd|utc)*"
_SIDE = "(measured|battery|pack|grid|plug|wall|charger|ac|dc|total|session)*"
_TAKEN = "(charged?|charging|added|delivered|geladene?|chargee|lade|in)*"

_PATTERNS: list[tuple[str, str, dict[str, str]]] = [
    (
        "time",
        "(test|total|cumulative|run|prog|program|elapsed)(time|duration)|总时间|测试时间",
        _TIME,
    ),
    ("time", "test(?=.)|elapsed", _TIME),
    ("time", "time(stamp)?|zeit|t(?=s$|h$|min$)|(?=seconds$)|时间", _TIME),
    ("step_time", "(step|relative)time|step(?=.)|tstep|相对时间", _TIME),
    ("current", f"{_PACK}(current|curr?|strom|courant|电流)(measured)?|i|ccur", _CURRENT),
    ("current", f"{_PACK}(?=m?amps$)", _CURRENT),
    ("voltage", f"{_PACK}(voltage|potential|spannung|电压)(measured)?|u|ewe|ecell|cvol", _VOLTAGE),
    ("voltage", f"{_PACK}(?=volts$)", _VOLTAGE),
    ("step", "step(index|id|no|number|count1?)?|ns|line|工步(号|序号)", {}),
    (
        "state",
        "state|status|md|mode|(step)?(type|name|mode|state)|command|工步(类型|状态)|状态",
        {},
    ),
    # Counters that `vocabulary` does not take for a capacity. A net one falls during a discharge.
    ("counter", "(?=m?amphr$)|ahstep|stepcapacity|qchargedischarge", _CHARGE),
    ("net_counter", "ah|qqo|netcapacity|ahbal|ahaccu", _CHARGE),
    ("speed", "(vehicle|gps)?speed(obd)?(kmh|kph|mph|ms|meterssecond)?", {}),
    ("soc_start", f"{_SOC}(at|de|di)?{_START}|{_START}({_SOC}|(?=%))|%{_START}", _PERCENT),
    ("soc_end", f"{_SOC}(at|de|di)?{_END}|{_END}({_SOC}|(?=%))|%{_END}", _PERCENT),
    ("soc", f"{_SOC}(bms)?", _PERCENT),
    ("soc", f"(usable|display){_SOC}|{_SOC}display", _PERCENT),
    ("started", f"(charge|charging|session)?{_START}{_WHEN}|created", {}),
    ("ended", f"(charge|charging|session)?{_END}{_WHEN}", {}),
    ("energy", f"{_SIDE}{_TAKEN}(energy|energie|energia|(?=k?wh)){_TAKEN}{_SIDE}", _ENERGY),
    ("energy", f"{_TAKEN}(kwh|energy(used|consumed))|kwh({_TAKEN}|used)", _ENERGY),
    ("charge", f"{_TAKEN}(capacity)?(?=m?ah$)", _CHARGE),
    ("power", f"{_PACK}(charger|charging|charge)?(power|leistung)", _POWER),
    ("meter", "meter", {}),
    ("charger", "charger|(charger?|charging|current)type|supercharger|fastcharger(present)?", {}),
    ("loadpoint", "loadpoint|chargingpoint|ladepunkt", {}),
    ("range", f"(max|full|projected)+{_SHOWN}range|{_SHOWN}rangeat(full|100%?)", _DISTANCE),
    ("range", "(rated|ideal|displayed)?(battery)?range", _DISTANCE),
    ("source", "source", {}),
    ("fleet", "fleet(name)?|flotte", {}),
    ("in_service", f"(date)?{_IN_SERVICE}(at|on|since|from|date)?", {}),
    ("rating", f"{_RATED}{_PACK}(usable)?(capacity)?|capacity(when)?new", _ENERGY | _CHARGE),
    ("rating", "(battery|pack)size", _ENERGY),
]
_METERS = {
    # TeslaMate, Geotab and Tesla name theirs.
    "pack": r"battery|pack|^chargeenergyadded|^dcchargingenergyin",
    "plug": r"grid|plug|wall|charger|^chargeenergyused|^energyconsumedkwh$|^acchargingenergyin",
}
_LONGEST_HEADER = 80
_RESTS = ("r", "rest", "pause", "pau", "ocv", "idle", "搁置", "静置")


def signal_of(header: str) -> Meaning | None:
    return _signal_of(squash(header)) if len(header) <= _LONGEST_HEADER else None


@lru_cache(maxsize=4096)
def _signal_of(text: str) -> Meaning | None:
    # Torque numbers its signals: `000_Battery Current(A)`.
    text = text.lstrip("0123456789")
    for rank, (role, stem, units) in enumerate(_PATTERNS):
        for unit, spellings in ((None, ""), *units.items()):
            if text and re.fullmatch(f"(?:{stem})(?:{spellings})", text):
                return Meaning(role, rank, unit)
    return None


def meter_in(header: str) -> str | None:
    return next(
        (meter for meter, words in _METERS.items() if re.search(words, squash(header))), None
    )


@lru_cache(maxsize=256)
def flow_of(state: str) -> float:
    """By a cycler's name for a step: 1 for a charge, -1 for a discharge, 0 for a rest, else NaN."""
    text = squash(state[:_LONGEST_HEADER])
    direction = direction_of(state)
    if direction == "discharge" or re.search(r"disch|dchg|^dc[cv]+$", text):
        return -1.0
    if direction == "charge" or re.search(r"charg|chg|^cha$|^ccc$|^ccv$", text):
        return 1.0
    return 0.0 if text in _RESTS else float("nan")
