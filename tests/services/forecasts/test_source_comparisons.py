from app.services.forecasts.sources import comparisons


def test_each_source_is_measured_against_the_most_trusted():
    assert comparisons({"range": -0.004, "bms": 0.049, "charges": 0.01, "test": 0.008}) == {
        "charges": "Its charges show much the same as tests do.",
        "bms": "Its BMS shows 4 points more than tests do.",
        "range": "Its displayed range shows 1 point less than tests do.",
    }
    assert comparisons({"bms": -0.02, "charges": 0}) == {
        "bms": "Its BMS shows 2 points less than its charges do."
    }
    assert comparisons({"bms": 0.03}) == comparisons({}) == {}
