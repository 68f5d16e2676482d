"""Prometheus metrics of one server process."""

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

from app.services.ingest.batches import Receipt
from app.services.jobs.status import ServiceStatus

_SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60)
_HTTP_METHODS = {"GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"}


class Metrics:
    def __init__(self) -> None:
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        self._requests = Counter(
            "fadecast_requests", "Requests.", ["method", "route", "status"], registry=registry
        )
        self._request_seconds = Histogram(
            "fadecast_request_seconds",
            "Time to answer a request.",
            ["method", "route"],
            buckets=_SECONDS,
            registry=registry,
        )
        readings = Counter("fadecast_readings", "Readings sent.", ["outcome"], registry=registry)
        self._accepted, self._duplicate, self._rejected = map(
            readings.labels, ("accepted", "duplicate", "rejected")
        )
        self.forecast_seconds = Histogram(
            "fadecast_forecast_seconds",
            "Time to make a requested forecast.",
            ["method"],
            buckets=_SECONDS,
            registry=registry,
        )
        self._pending = Gauge("fadecast_pending_batteries", "The backlog.", registry=registry)
        self._pending_age = Gauge(
            "fadecast_oldest_pending_seconds", "The backlog's age.", registry=registry
        )
        self._failing = Gauge(
            "fadecast_failing_batteries", "Batteries whose refresh fails.", registry=registry
        )

    def count_request(self, method: str, route: str, status: int, seconds: float) -> None:
        method = method if method in _HTTP_METHODS else "other"
        self._requests.labels(method, route, status).inc()
        self._request_seconds.labels(method, route).observe(seconds)

    def count_readings(self, receipt: Receipt) -> None:
        self._accepted.inc(receipt.accepted)
        self._duplicate.inc(receipt.duplicates)
        self._rejected.inc(len(receipt.rejected))

    def show_backlog(self, status: ServiceStatus | None) -> None:
        """None when the database cannot say."""
        unknown = float("nan")
        self._pending.set(status.pending if status else unknown)
        self._pending_age.set(status.oldest_pending_seconds if status else unknown)
        self._failing.set(status.failing if status else unknown)
