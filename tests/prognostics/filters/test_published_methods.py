"""What the three published methods must do beyond the common contract."""

import numpy as np
import pytest
from pydantic import ValidationError

from app.prognostics.filters.upf_pso_svr.errors import continue_errors
from app.prognostics.methods import METHODS
from app.prognostics.numerics.svr import SvrSettings
from app.prognostics.tracker import Tracker
from benchmarks.measured import read_cells
from benchmarks.published import ai_pf, basis_pf, upf_pso_svr
from benchmarks.published.comparators import in_place_of_breeding, rvr_in_place_of_svr
from benchmarks.published.curves import CURVES
from tests.prognostics.methods.lives import life, predict

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
PUBLISHED = ("ai-pf", "basis-pf", "upf-pso-svr")


@pytest.mark.usefixtures("shared_dir")
class TestMeasuredCells:
    def test_ai_pf_ends_b0005_within_the_papers_11_cycles(self):
        assert ai_pf.b0005_errors({}, seeds=20).mean() <= 11

    @pytest.mark.parametrize(
        ("name", "rated", "eol"), [("hust", 1.1, 0.825), ("oxford", 0.74, 0.8)]
    )
    def test_ai_pf_gives_long_lived_cells_a_sensible_end(self, name, rated, eol):
        cells = [cell for cell in read_cells(name, rated=rated).values() if cell.soh[-1] < eol]
        assert len(cells) >= 4
        for cell in cells[:4]:
            end = cell.cycles[np.argmax(cell.soh < eol)]
            prediction = predict("ai-pf", cell.until(0.85 * end))
            lower, upper = (rul := prediction.rul(eol, 0.9))[1:]
            assert prediction.cycle + rul.estimate == pytest.approx(end, rel=0.25)
            assert lower < rul.estimate < upper

    def test_so_does_its_preset(self):
        assert np.median(ai_pf.b0005_errors(METHODS["ai-pf"].published, 5).mean(axis=1)) <= 11

    def test_ai_pf_as_written_can_match_its_paper_on_b0005(self):
        assert min(ai_pf.b0005_errors(each, seeds=2).mean() for each in ai_pf.UNSTATED[1::4]) <= 11

    @pytest.mark.parametrize("name", ai_pf.PUBLISHED_COMPARATORS)
    def test_a_comparator_takes_the_place_of_breeding_and_finds_an_end(self, name):
        options = ai_pf.UNSTATED[-3]
        with in_place_of_breeding(ai_pf.PUBLISHED_COMPARATORS[name][0]):
            errors = ai_pf.b0005_errors(options, seeds=5)
        assert np.median(errors[:, -1]) < 15
        assert (errors[:1] != ai_pf.b0005_errors(options, seeds=1)).all()

    def test_basis_pf_has_the_least_worst_error_of_the_papers_curves(self):
        plans = [plan for _, plan in basis_pf.windows()][::4]
        options = METHODS["basis-pf"].published | {"rounds": 300}
        worst = max(abs(basis_pf.basis_trial(plan, options).errors[-1]) for plan in plans)
        for curve in list(CURVES.values())[:5]:
            assert worst < max(abs(basis_pf.curve_errors(plan, curve)[-1]) for plan in plans)

    def test_upf_pso_svr_beats_a_plain_double_exponential(self):
        ours = upf_pso_svr.filter_mse({}, paper=False, seeds=1).mean()
        assert ours < np.mean(list(upf_pso_svr.plain_mse("fit")))


def test_the_rvr_comparator_continues_a_pattern_of_errors():
    wave = 0.01 * np.sin(np.arange(72) * 2 * np.pi / 9)
    by_svr = continue_errors(wave[:60], 5, SvrSettings(), 12)
    with rvr_in_place_of_svr():
        by_rvr = continue_errors(wave[:60], 5, SvrSettings(), 12)
    assert np.abs(by_rvr - wave[60:]).max() < min(np.abs(by_svr - wave[60:]).max(), 0.001)


def bounds_of(method):
    """Each numeric option with its least and greatest allowed value."""
    for name, schema in METHODS[method].Options.model_json_schema()["properties"].items():
        number = schema.get("anyOf", [schema])[0]
        if number.get("type") in ("number", "integer"):
            yield name, number.get("minimum", 1e-9), number["maximum"]


@pytest.mark.parametrize("method", PUBLISHED)
def test_every_option_is_bounded_and_works_at_its_bounds(method):
    readings = life(lambda k: 1 - 2e-3 * k, 20)
    quick = {"rounds": 20} if method == "basis-pf" else {}
    for name, least, greatest in bounds_of(method):
        for value in (least, greatest):
            prediction = predict(method, readings, **quick | {name: value})
            assert np.isfinite(prediction.fan.soh).all(), (name, value)
        for value in (least - 1, greatest + 1):
            with pytest.raises(ValidationError, match=name):
                Tracker(method, {name: value})
