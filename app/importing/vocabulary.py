"""What a column's header means.

A header is known only when all of it is made of known words. `Discharge_Capacity (Ah)` is;
`Capacity loss` and `Rated capacity` are not, so they are never taken for a reading. Spaces, case,
accents and punctuation play no part, which also covers compounds and scripts with no spaces.
"""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from app.importing.units import UNITS, VALUE_FIELDS, field_of

FEATURE_PREFIX = "features."
PACKED_FEATURES = "features"
EXPORT_HEADERS = {"battery_id", "cycle", "soh", "outlier"}
_CHARGING_EXPORTS = (
    {"battery_id", "started_at", "soc_start_percent", "from_samples"},
    {"battery_id", "timestamp", "soc_percent", "energy_added_kwh", "voltage_v", "meter"},
)
_LONGEST_HEADER = 80

_WORDS = {
    "capacity": "capacity capacitance cap capa kapazität kapazitaet capacité capacidad capacità "
    "capacidade capaciteit kapacitet kapasitet kapacita kapasite kapasiteetti pojemność ёмкость "
    "ємність 容量 용량",
    "q": "q",
    "energy": "energy engy energie energia 能量",
    "soh": "soh stateofhealth health retention gesundheitszustand étatdesanté estadodesalud "
    "statodisalute 健康状态 健康度 健全度 保持率 維持率 유지율",
    "relative": "relative normalized normalised norm",
    "discharge": "discharge discharging discharged dischg disch dchg dch dis out entlade "
    "entladung décharge déchargée descarga scarica ontlaad urladdning rozładowania "
    "разряда разрядная разряд 放电 放電 방전",
    "charge": "charge charging charged chg lade ladung chargée carga carica laad laddning "
    "ładowania заряда зарядная заряд 充电 充電 충전",
    "cumulative": "cumulative cumulated accumulated cum total kumuliert 累计 累積 总",
    "throughput": "throughput",
    "cycle": "cycle cycles cyc cycs zyklus zyklen ciclo ciclos cicli cyclus cykel cykl cyklu "
    "cyklus syklus sykli döngü цикл цикла циклов 循环 循環 圈 サイクル 사이클",
    "equivalent": "equivalent full eq äquivalente voll 等效",
    "efc": "efc fec",
    "period": "week weeks woche semaine semana day days month months monat",
    "count": "count counter anzahl zahl nombre 次数 次數 回数 数 數 횟수 수",
    "id": "id index idx number num no nodo nr n nummer numer numéro номер "
    "号 號 序号 编号 番号 번호",
    "name": "name serial sn barcode 条码",
    "battery": "battery batt cell pack batterie akku zelle cellule batería batteria bateria celda "
    "cella batterij batteri аккумулятор батарея ячейка 电池 电芯 電池 セル バッテリー 배터리 셀",
    "vehicle": "vehicle vin car van bus truck asset device plate licenseplate registration "
    "fahrzeug kennzeichen véhicule immatriculation vehículo matrícula 车辆 車両",
    "date": "date timestamp datetime datum zeitstempel zeitpunkt fecha horodatage дата 日期 "
    "日付 日時 时间戳 날짜 일시 unix epoch dpt realtime devicetime",
    "time": "time ts zeit uhrzeit heure hora ora data время 时间 時間 時刻 시간",
    "start": "start",
    "end": "end",
    "seconds": "s ms second seconds millisecond milliseconds",
    "temperature": "temperature temp temperatur temperatura температура 温度 온도",
    "ambient": "ambient average avg mean",
    "odometer": "odometer odo mileage kilometerstand laufleistung kilométrage kilometraje "
    "chilometraggio traveleddistance пробег 里程 走行距離 주행거리",
    "unit": "unit units uom einheit unité unidad unità 单位 単位",
    "filler": "of de di da do du del des der the in measured actual usable value utc "
    "powertrain traction bms hv ev",
}


class Meaning(NamedTuple):
    """A column's role; of two columns with one role, the lower rank is preferred."""

    role: str
    rank: int = 0
    unit: str | None = None
    kind: str = ""


IGNORED = Meaning("ignored")
UNKNOWN = Meaning("")

# COVESA VSS signals whose names hold no unit, or words that mean other things elsewhere.
_VSS_SIGNALS = {
    "VehicleIdentification.VIN": Meaning("battery", 2),
    "TractionBattery.NetCapacity": Meaning("value", 3, "kWh", "capacity"),
    "TractionBattery.Temperature.Average": Meaning("temperature", 1, "°C"),
    "TractionBattery.AccumulatedConsumedEnergy": Meaning("throughput_kwh", 0, "kWh"),
    "TractionBattery.AccumulatedConsumedThroughput": Meaning("throughput_ah", 0, "Ah"),
}


def is_export_header(names: Iterable[str]) -> bool:
    """Whether the service wrote the header, above readings, charges or samples."""
    return any(map(set(names).issuperset, (EXPORT_HEADERS, *_CHARGING_EXPORTS)))


def squash(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text.replace("MWh", "megawatthour")).casefold()
    return "".join(letter for letter in letters if letter.isalnum() or letter == "%")


_UNIT_OF = {squash(word): name for name, unit in UNITS.items() for word in unit.spellings.split()}
_TAG_OF = {squash(word): tag for tag, words in _WORDS.items() for word in words.split()} | _UNIT_OF


@lru_cache(maxsize=256)
def unit_named(text: str) -> str | None:
    return _UNIT_OF.get(squash(text))


def meaning_of(header: str) -> Meaning | None:
    return _meaning_of(header) if len(header) <= _LONGEST_HEADER else None


def unit_in(header: str) -> str | None:
    """The unit that ends a header, known or not: `Q (mAh)`, `Q/mA.h`, `q_mah`."""
    ending = re.search(r"[(\[]([^(\[]*)[)\]]\W*$", header) or re.search(r"[/_ ]([^/_ ]+)$", header)
    return unit_named(ending[1] if ending else header)


@lru_cache(maxsize=256)
def direction_of(step: str) -> str | None:
    """Whether a cycler's name for a step, such as `CC_DChg`, means a charge or a discharge."""
    text = re.sub(r"^(cccv|cc|cv|cp|恒流恒压|恒流|恒压)", "", squash(step[:_LONGEST_HEADER]))
    tag = {"c": "charge", "d": "discharge"}.get(text) or _TAG_OF.get(text)
    return tag if tag in ("charge", "discharge") else None


@lru_cache(maxsize=4096)
def _meaning_of(header: str) -> Meaning | None:
    if header.startswith(FEATURE_PREFIX):
        return None
    # Numbered twins (`capacity.1`, `Capacity 2`) must tie, so that neither is passed over.
    text = re.sub(r"\d+", "", squash(header))
    for signal, meaning in _VSS_SIGNALS.items():
        if text.endswith(squash(signal)):
            return meaning
    if text == "ahr":  # LeafSpy
        return Meaning("value", 8, "Ah", "capacity")
    if text in ("qd", "qc"):
        text = "qdischarge" if text == "qd" else "qcharge"
    words = _split(text)
    if not words:
        return None
    units = {word for word in words if word in UNITS}
    if len(units) > 1:
        return None
    unit = units.pop() if units else None
    tags = set(words) - UNITS.keys() - {"filler"}
    if tags - {"capacity"} == {"unit"}:
        return Meaning("unit")
    if "throughput" in tags and tags <= {"throughput", "cumulative"}:
        quantity = {"capacity_ah": "throughput_ah", "capacity_kwh": "throughput_kwh"}
        role = quantity.get(field_of(unit) or "")
        return Meaning(role, 0, unit) if role else None
    if unit is None or field_of(unit) in VALUE_FIELDS:
        # The Battery Data Format counts `Discharging Capacity` from the start of the test.
        if re.fullmatch(r"(dis)?charging(capacity|energy).+", text):
            tags.add("cumulative")
        if value := _value(tags, unit):
            return value
    if unit is None:
        return _cycle(tags) or _battery(tags) or _timestamp(tags) or _condition(tags, None)
    return _condition(tags, unit)


def _split(text: str) -> list[str] | None:
    """The tags of the fewest known words that spell `text`."""
    best: dict[int, list[str]] = {0: []}
    for end in range(1, len(text) + 1):
        ways = [
            [*tags, _TAG_OF[text[start:end]]]
            for start, tags in best.items()
            if text[start:end] in _TAG_OF
        ]
        if ways:
            best[end] = min(ways, key=len)
    return best.get(len(text))


def _value(tags: set[str], unit: str | None) -> Meaning | None:
    tags = tags - {"battery", "vehicle", "cycle"}
    relative = field_of(unit) in ("soh", "soh_percent")
    if tags & {"soh", "relative"} or relative:
        known = tags <= {"soh", "relative", "capacity", "discharge"} and tags & {"soh", "capacity"}
        return Meaning("value", 2, unit, "soh") if known and (relative or not unit) else None
    direction = tags & {"charge", "discharge"}
    if len(direction) > 1 or not tags - direction <= {"capacity", "q", "energy", "cumulative"}:
        return None
    if not ("capacity" in tags or (direction and (unit or "q" in tags))):
        return None
    if "cumulative" in tags:
        # `Total capacity` is as often a pack's size as a running total; both need asking about.
        return Meaning("value", 7 if "charge" in tags else 6, unit, "cumulative")
    energy = "capacity" not in tags and field_of(unit) == "capacity_kwh"
    if "charge" in tags:
        return Meaning("value", 5 if energy else 4, unit, "charge")
    return Meaning("value", 3 if energy else 0 if direction else 1, unit, "capacity")


def _cycle(tags: set[str]) -> Meaning | None:
    tags = tags - {"count", "id"}
    if tags == {"cycle"}:
        return Meaning("cycle")
    if "cycle" in tags and tags <= {"cycle", "cumulative", "battery", "charge", "discharge"}:
        return Meaning("cycle", 1)
    if tags in ({"efc"}, {"cycle", "equivalent"}):
        return Meaning("cycle", 2)
    return Meaning("cycle", 3, kind="period") if tags == {"period"} else None


def _battery(tags: set[str]) -> Meaning | None:
    if not tags or not tags <= {"battery", "vehicle", "id", "name"}:
        return None
    if "battery" in tags:
        return Meaning("battery", 0 if "id" in tags else 1, kind="bare" if len(tags) == 1 else "")
    return Meaning("battery", 2) if "vehicle" in tags else Meaning("battery", 3, kind="weak")


def _timestamp(tags: set[str]) -> Meaning | None:
    if not tags & {"date", "time"} or not tags <= {"date", "time", "start", "end", "seconds"}:
        return None
    rank = 2 if "start" in tags else 1 if "end" in tags else 0
    if "date" in tags:
        return Meaning("timestamp", rank)
    return Meaning("timestamp", rank + 3, kind="weak")


def _condition(tags: set[str], unit: str | None) -> Meaning | None:
    if tags - {"ambient", "battery"} == {"temperature"}:
        fits = field_of(unit) in (None, "temperature_c")
        return Meaning("temperature", len(tags), unit) if fits else None
    if tags - {"vehicle", "cumulative"} == {"odometer"} or (unit in ("km", "mi") and not tags):
        fits = field_of(unit) in (None, "odometer_km")
        return Meaning("odometer", 0 if tags else 1, unit) if fits else None
    return None
