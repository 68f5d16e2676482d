"""Backtests as lines of text."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from statistics import fmean

from app.services.analyses.backtest_schemas import Backtest, MethodScores

# A label, the score's place in the report, a scale and the decimals shown.
_ROWS = [
    ("SOH RMSE, points", "soh", "rmse", 100, 2),
    ("End-of-horizon error, points", "soh", "end_of_horizon_error", 100, 2),
    ("Readings inside the band, %", "soh", "coverage", 100, 0),
    ("Band's interval score, points", "soh", "interval_score", 100, 2),
    ("RUL error, cycles", "rul", "error", 1, 1),
    ("RUL inside its interval, %", "rul", "coverage", 100, 0),
    ("RUL interval score, cycles", "rul", "interval_score", 1, 0),
    ("Alpha-lambda, %", "rul", "alpha_lambda", 100, 0),
    ("Prognostic horizon, cycles", "rul", "prognostic_horizon", 1, 0),
    ("Convergence, cycles", "rul", "convergence", 1, 0),
]


def battery_table(report: Backtest) -> list[str]:
    title = f"{report.battery_id}: {report.readings:,} readings, {report.siblings:,} siblings"
    notes = [f"Note: {warning.message}" for warning in report.warnings]
    if not report.methods:
        return [title, *notes]
    title += f", {len(report.methods[0].trials)} origins, {report.horizon:g} cycles ahead"
    if report.eol_cycle is not None:
        title += f"; SOH {report.eol_soh:.3g} at cycle {report.eol_cycle:,.0f}"
    means = _means({scores.method: [scores] for scores in report.methods})
    return [title, *means, f"Best here: {report.best_method}", *notes]


def summary_table(reports: Sequence[Backtest]) -> list[str]:
    """Empty for fewer than two batteries."""
    best = [report.best_method for report in reports if report.methods]
    if len(best) < 2:
        return []
    by_method = defaultdict(list)
    for report in reports:
        for scores in report.methods:
            by_method[scores.method].append(scores)
    wins = _line("Batteries where best", [str(best.count(method)) for method in by_method])
    return [f"Mean of {len(best)} batteries", *_means(by_method), wins]


def _means(by_method: Mapping[str, Sequence[MethodScores]]) -> list[str]:
    lines = [_line("", list(by_method))]
    for label, part, name, scale, decimals in _ROWS:
        columns = [
            [getattr(group, name) for scores in column if (group := getattr(scores, part))]
            for column in by_method.values()
        ]
        if all(columns):
            lines.append(_line(label, [f"{scale * fmean(x):,.{decimals}f}" for x in columns]))
    return lines


def _line(label: str, cells: Sequence[str]) -> str:
    return f"{label:30}" + "".join(f"{cell:>12}" for cell in cells)
