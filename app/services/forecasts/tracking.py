"""Brings a life's filter up to date. Loading needs a transaction, and filtering must have none."""

import json
import zlib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Literal, NamedTuple, Self

import numpy as np
from sqlalchemy import Connection

from app.prognostics.arrays import CheckpointError, pack, unpack
from app.prognostics.fade.siblings import (
    DEEPEST_SIZE,
    NO_SIBLINGS,
    SAMPLE_SIZE,
    FadeCurve,
    Siblings,
)
from app.prognostics.inputs.readings import MIN_READINGS, Readings
from app.prognostics.methods import DEFAULT_METHOD
from app.prognostics.methods.unread import predict_unread
from app.prognostics.results.prediction import Prediction
from app.prognostics.tracker import Tracker
from app.prognostics.warnings import ForecastWarning
from app.services.core.fields import CAPACITY_UNITS
from app.services.core.figures import start_of, today
from app.services.core.lives import Lives
from app.services.core.requeue import requeue_if_slow
from app.services.forecasts.inputs import Cleaned, Watermark, rest_of_life, whole_life
from app.services.forecasts.last_seen import last_seen_of
from app.services.forecasts.run import Run
from app.services.forecasts.usage import Usage
from app.storage import checkpoints, curves
from app.storage.batteries import Battery
from app.storage.checkpoints import Checkpoint

_PROGRESS_FORMAT = "progress 2"
_IMPLAUSIBLE_SOH = 0.2  # twice what a rating with one digit too many gives


class _Progress(NamedTuple):
    """Which readings a checkpoint has taken in."""

    readings: int = 0
    checksum: int = 0
    watermark: Watermark | None = None
    highest_soh: float = 0.0

    def after(self, readings: Readings, watermark: Watermark | None = None) -> Self:
        # Row by row, so that the sum is the same however the readings were batched.
        table = np.column_stack([each for each in vars(readings).values() if each is not None])
        checksum = zlib.crc32(table.tobytes(), self.checksum)
        highest = float(np.max(readings.soh, initial=self.highest_soh))
        return type(self)(self.readings + len(readings), checksum, watermark, highest)

    def dumps(self) -> bytes:
        return pack(_PROGRESS_FORMAT, {"json": np.frombuffer(json.dumps(self).encode(), np.uint8)})

    @classmethod
    def of(cls, saved: Checkpoint | None) -> Self:
        try:
            packed = unpack(_PROGRESS_FORMAT, (saved and saved.progress) or b"")["json"]
        except CheckpointError:
            return cls()
        count, checksum, watermark, highest = json.loads(packed.tobytes())
        return cls(count, checksum, watermark and Watermark.from_json(watermark), highest)


class _Loaded(NamedTuple):
    cleaned: Cleaned
    seen: _Progress
    """What the checkpoint has taken in, or nothing if those readings have changed since."""
    unseen: Readings


def _load(
    connection: Connection, lives: Lives, life: int, seen: _Progress, until: float | None
) -> _Loaded:
    """Usually only the new readings. Where they may change how earlier ones are read, all."""
    if (
        seen.watermark
        and (until is None or until >= seen.watermark.position[0])
        and (rest := rest_of_life(connection, lives, life, seen.watermark, until))
    ):
        return _Loaded(rest, seen, rest.readings)
    whole = whole_life(connection, lives, life, until)
    if _Progress().after(whole.readings[: seen.readings], seen.watermark) != seen:
        seen = _Progress()
    return _Loaded(whole, seen, whole.readings[seen.readings :])


class TrackedLife:
    """A checkpoint and the readings past it. `until` hides those after that cycle.

    A `run` other than the battery's own starts from the first reading, and is not `worth_keeping`.
    """

    def __init__(
        self,
        connection: Connection,
        lives: Lives,
        life: int,
        method: str,
        until: float | None = None,
        run: Run | None = None,
    ) -> None:
        self.battery, self.life, self.method = lives.battery, life, method
        usual = Run.of(self.battery, method)
        self.run = run or usual
        self.worth_keeping = self.run == usual and until is None
        saved = None
        if self.run == usual:
            saved = checkpoints.find(connection, self.battery.key, life, method)

        loaded = _load(connection, lives, life, _Progress.of(saved), until)
        try:
            self._resume(loaded, saved)
        except CheckpointError:
            self._resume(_load(connection, lives, life, _Progress(), until), None)
        requeue_if_slow(method, len(self._unseen))

        self._present = life == self.battery.life and until is None
        self.hearing = last_seen_of(connection, self.battery) if self._present else None

    def _resume(self, loaded: _Loaded, saved: Checkpoint | None) -> None:
        """Raises `CheckpointError` if the checkpoint is old, damaged or made for other settings."""
        cleaned, seen, self._unseen = loaded
        self._cleaned, self.profile, self.source = cleaned, cleaned.profile, cleaned.source
        self._progress = seen.after(self._unseen, cleaned.bookmark)
        self._outdated = self._progress != seen and self._progress.readings > 0
        method, options, seed, screening = self.run
        self.tracker = Tracker(
            method, options, seed, cleaned.origin, profile=cleaned.profile, screening=screening
        )
        self.usage = Usage()
        if saved and seen.readings:
            self.tracker.restore(saved.state)
            self.usage.restore(saved.usage)

    def catch_up(self) -> bool:
        """Runs the filter. Returns whether there is a new checkpoint to save."""
        unseen, self._unseen = self._unseen, self._unseen[:0]
        if len(unseen):
            self.tracker.extend(unseen)
            self.usage.clock.extend(unseen.cycles, 3600 * np.asarray(unseen.hours))
            self.usage.odometer.extend(unseen.cycles, np.asarray(unseen.odometer_km))
        outdated, self._outdated = self._outdated, False
        return outdated

    def predict(self, siblings: Siblings, *, raw: bool = False) -> Prediction | None:
        """A vehicle with an age and no readings is taken for one of its fleet or type."""
        if self._present and not self.tracker.count and self.method == DEFAULT_METHOD:
            return predict_unread(self.profile, start_of(today()) / 3600, siblings)
        return None if self._is_implausible else self.tracker.predict(siblings, raw=raw)

    def curve(self) -> FadeCurve | None:
        """What it tells its fleet."""
        return None if self._is_implausible else self.tracker.curve()

    @property
    def _is_implausible(self) -> bool:
        """No pack enters service so worn: its unit or rating is wrong."""
        return self.tracker.count > 0 and self._progress.highest_soh < _IMPLAUSIBLE_SOH

    def heavier_source(self, prediction: Prediction | None) -> Literal["reported", "charges"]:
        if prediction is None or not prediction.sources:
            return self.source
        return "charges" if prediction.rests_on_charges else "reported"

    def checkpoint(self) -> Checkpoint:
        return Checkpoint(
            self.battery.key,
            self.life,
            self.method,
            self.tracker.last_cycle or 0.0,
            self._cleaned.reference,
            self.usage.dumps(),
            self.tracker.dumps(),
            self._progress.dumps(),
        )

    def cautions(self, prediction: Prediction | None, eol_soh: float) -> list[ForecastWarning]:
        """The prediction's warnings, and those about how the readings were repaired and scaled."""
        silent = [self.hearing.caution()] if self.hearing and self.hearing.silent else []
        if prediction is None:
            return [self._why_none(), *self._cleaned.cautions, *silent]
        found = [*prediction.cautions(eol_soh), *self._cleaned.cautions, *silent]
        return [*found, *self._missing_ratings(prediction)]

    def _why_none(self) -> ForecastWarning:
        if self._is_implausible:
            return ForecastWarning(
                "implausible_soh",
                f"SOH has never been above {100 * self._progress.highest_soh:.2g}%, so there is no "
                "forecast. Is the rating right? One in mAh or Wh would do that, and so would a "
                "fraction sent as `soh_percent`.",
            )
        return ForecastWarning(
            "few_readings",
            f"A forecast needs {MIN_READINGS} readings that agree, "
            f"and this life has {self.tracker.count} in all.",
        )

    def _missing_ratings(self, prediction: Prediction) -> Iterator[ForecastWarning]:
        profile, reference = self.profile, self._cleaned.reference
        inferred = ""
        if any(
            view.source in profile.unrated and view.offset > 0.001 for view in prediction.sources
        ):
            inferred = ", and what it had lost by then is inferred from its age"
        if reference and (profile.unrated - {"range"} or not profile.anchored):
            measure = "capacity_ah" if profile.capacity_ah else "capacity_kwh"
            yield ForecastWarning(
                "no_rated_capacity",
                f"No rated capacity is set, so the early level of {reference:.6g} "
                f"{CAPACITY_UNITS[measure]} is the reference{inferred}. Set `rated_{measure}`.",
            )
        if "range" in profile.unrated:
            yield ForecastWarning(
                "no_rated_range",
                f"No rated range is set, so the early range is the reference{inferred}. "
                "Set `rated_range_km`.",
            )


def siblings_of(connection: Connection, battery: Battery) -> Siblings:
    """A bounded digest of the fleet's other batteries, retired packs included."""
    return siblings_in(connection, battery.fleet, battery.key)


def siblings_in(connection: Connection, fleet: str | None, key: int = 0) -> Siblings:
    """Without the battery that has this key. No battery has the default."""
    if fleet is None or not (total := curves.count_siblings(connection, fleet, key)):
        return NO_SIBLINGS
    return Siblings(
        _intact(curves.sample(connection, fleet, key, SAMPLE_SIZE)),
        _intact(curves.deepest(connection, fleet, key, DEEPEST_SIZE)),
        total,
    )


def _intact(blobs: Sequence[bytes]) -> list[FadeCurve]:
    """A damaged curve is left out until its battery's next refresh writes it again."""
    loaded = []
    for blob in blobs:
        with suppress(CheckpointError):
            loaded.append(FadeCurve.loads(blob))
    return loaded
