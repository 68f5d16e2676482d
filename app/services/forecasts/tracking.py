"""Brings a life's filter up to date. Loading needs a transaction, and filtering must have none."""

import json
import zlib
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple, Self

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
from app.prognostics.results.prediction import Prediction
from app.prognostics.tracker import Tracker
from app.prognostics.warnings import ForecastWarning
from app.services.core.fields import CAPACITY_UNITS
from app.services.core.lives import Lives
from app.services.core.requeue import requeue_if_slow
from app.services.forecasts.inputs import Watermark, rest_of_life, whole_life
from app.services.forecasts.last_seen import last_seen_of
from app.services.forecasts.usage import Usage
from app.storage import checkpoints, curves
from app.storage.batteries import Battery
from app.storage.checkpoints import Checkpoint

_IMPLAUSIBLE_SOH = 0.025


class _Progress(NamedTuple):
    """Which readings a checkpoint has taken in."""

    readings: int = 0
    checksum: int = 0
    bookmark: Watermark | None = None

    def after(self, readings: Readings, bookmark: Watermark | None = None) -> Self:
        # Row by row, so that the sum is the same however the readings were batched.
        table = np.column_stack([each for each in vars(readings).values() if each is not None])
        checksum = zlib.crc32(table.tobytes(), self.checksum)
        return type(self)(self.readings + len(readings), checksum, bookmark)

    def dumps(self) -> bytes:
        return pack("progress", {"json": np.frombuffer(json.dumps(self).encode(), np.uint8)})

    @classmethod
    def loads(cls, blob: bytes | None) -> Self:
        count, checksum, bookmark = json.loads(unpack("progress", blob or b"")["json"].tobytes())
        return cls(count, checksum, bookmark and Watermark.from_json(bookmark))


class TrackedLife:
    """A checkpoint and the readings past it. `until` hides those after that cycle.

    Usually only new readings are loaded. Where those may change how earlier ones are read, the
    whole life is, and the checkpoint still serves if the readings that it took in are unchanged.
    """

    def __init__(
        self,
        connection: Connection,
        lives: Lives,
        life: int,
        method: str,
        until: float | None = None,
    ) -> None:
        self.battery, self.life, self.method = lives.battery, life, method
        saved, seen = checkpoints.find(connection, self.battery.key, life, method), _Progress()
        with suppress(CheckpointError):
            seen = _Progress.loads(saved.progress if saved else None)

        believed = None
        if seen.bookmark and (until is None or until >= seen.bookmark.position[0]):
            believed = rest_of_life(connection, lives, life, seen.bookmark, until)
        if believed is not None:
            self._believed, self._unseen = believed, believed.readings
            resumed = self._resume(saved)
        if believed is None or not resumed:
            self._believed = whole_life(connection, lives, life, until)
            readings = self._believed.readings
            unchanged = _Progress().after(readings[: seen.readings], seen.bookmark) == seen
            if not self._resume(saved if unchanged else None):
                seen = _Progress()
            self._unseen = readings[seen.readings :]
        requeue_if_slow(method, len(self._unseen))
        self._progress = seen.after(self._unseen, self._believed.bookmark)
        self._outdated = self._progress != seen and self._progress.readings > 0
        self.profile, self.source = self._believed.profile, self._believed.source
        present = life == self.battery.life and until is None
        self.hearing = last_seen_of(connection, self.battery) if present else None

    def _resume(self, saved: Checkpoint | None) -> bool:
        """Starts afresh if the checkpoint is of no use, and says whether it was."""
        if saved is not None:
            with suppress(CheckpointError):
                self.tracker, self.usage = self._new_tracker(), Usage()
                self.tracker.restore(saved.state)
                self.usage.restore(saved.usage)
                return True
        self.tracker, self.usage = self._new_tracker(), Usage()
        return False

    def _new_tracker(self) -> Tracker:
        battery, believed = self.battery, self._believed
        options = battery.options if self.method == battery.method else None
        return Tracker(
            self.method, options, battery.seed, believed.origin, profile=believed.profile
        )

    def catch_up(self) -> bool:
        """Runs the filter. Returns whether there is a new checkpoint to save."""
        unseen, self._unseen = self._unseen, self._unseen[:0]
        if len(unseen):
            self.tracker.extend(unseen)
            self.usage.clock.extend(unseen.cycles, 3600 * np.asarray(unseen.hours))
            self.usage.odometer.extend(unseen.cycles, np.asarray(unseen.odometer_km))
        outdated, self._outdated = self._outdated, False
        return outdated

    def checkpoint(self) -> Checkpoint:
        return Checkpoint(
            self.battery.key,
            self.life,
            self.method,
            self.tracker.last_cycle or 0.0,
            self._believed.reference,
            self.usage.dumps(),
            self.tracker.dumps(),
            self._progress.dumps(),
        )

    def cautions(self, prediction: Prediction | None, eol_soh: float) -> list[ForecastWarning]:
        """The prediction's warnings, and those about how the readings were mended and scaled."""
        believed, profile = self._believed, self.profile
        silent = [self.hearing.caution()] if self.hearing and self.hearing.silent else []
        if prediction is None:
            message = (
                f"A forecast needs {MIN_READINGS} readings that agree, "
                f"and this life has {self.tracker.count} in all."
            )
            return [ForecastWarning("few_readings", message), *believed.cautions, *silent]
        cautions = [*prediction.cautions(eol_soh), *believed.cautions, *silent]
        if believed.reference and not profile.anchored:
            measure = "capacity_ah" if profile.capacity_ah else "capacity_kwh"
            message = (
                f"No rated capacity is set, so the early level of {believed.reference:.6g} "
                f"{CAPACITY_UNITS[measure]} is the reference for SOH 1.0. Set `rated_{measure}`."
            )
            cautions.append(ForecastWarning("no_rated_capacity", message))
        if prediction.past()[1].max() < _IMPLAUSIBLE_SOH:
            message = (
                "SOH has always been near 0. A rated capacity in mAh or Wh would do that, "
                "and so would a fraction sent as `soh_percent`."
            )
            cautions.append(ForecastWarning("implausible_soh", message))
        return cautions


def siblings_of(connection: Connection, battery: Battery) -> Siblings:
    """A bounded digest of the fleet's other batteries, retired packs included."""
    fleet, key = battery.fleet, battery.key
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
