"""A cell's running state and prediction: every reading counts, and age is in cycles."""

from collections.abc import Mapping

from app.prognostics.arrays import Floats, State, nested, unnested
from app.prognostics.fade.posterior import ShapePosterior
from app.prognostics.fade.siblings import Siblings
from app.prognostics.fade.warnings import Screened, describe_history
from app.prognostics.inputs.history import History
from app.prognostics.inputs.readings import Reading
from app.prognostics.inputs.screening import Screen
from app.prognostics.protocol import Method, Query, project
from app.prognostics.results.prediction import Prediction
from app.prognostics.results.quantiles import SohQuantiles, search_grid


class CellRecord:
    """`born` is the cycle at which the cell was new."""

    def __init__(self, method: Method, screening: bool = True) -> None:
        self.screen, self.history, self.method = Screen(screening), History(), method

    def add(self, reading: Reading, born: float) -> None:
        if self.screen.push(reading):
            self._settle_one(born)

    def settle(self, born: float) -> None:
        """Judges the newest readings too, which later ones might have overruled."""
        while self.screen.waiting:
            self._settle_one(born)

    def _settle_one(self, born: float) -> None:
        if reading := self.screen.settle():
            reading = reading._replace(cycle=reading.cycle - born)
            self.history.add(reading.cycle, reading.soh, self.screen.noise)
            self.method.update(reading, self.history)

    def predict(
        self,
        own: ShapePosterior,
        siblings: Siblings,
        duty: Mapping[str, float],
        raw: bool,
        *,
        born: float,
        cycle: float,
        count: int,
    ) -> Prediction:
        """Once settled. `cycle` is the last reading's, and `count` takes in outliers."""
        history, steps, ahead = self.history, self.screen.lasting_steps, search_grid(own.age)
        query = Query(history, own, siblings, own.age, ahead, duty, raw)
        projection, fan = project(self.method, query)
        screened = Screened(count, count - history.count, own.age > history.age)
        return Prediction(
            cycle=cycle,
            fan=SohQuantiles(ahead, fan.soh + self.screen.offset),
            scatter=0.0 if raw else history.noise,
            noise=history.noise,
            fade_rate=fan.fade_rate(max(own.observed.span / 20, ahead[1])),
            smoothed=self.as_sent(own.smoothed, born),
            findings=(*describe_history(own, steps, screened), *projection.findings),
            basis=projection.basis,
            steps=tuple(steps),
            kind="cell" if own.observed.family == "cell" else "vehicle",
        )

    def as_sent(self, trend: tuple[Floats, Floats], born: float) -> tuple[Floats, Floats]:
        """From ages and screened SOH to cycles and SOH with its steps."""
        ages, soh = trend
        cycles, soh = ages + born, soh + self.screen.offset
        for step in self.screen.steps:
            soh = soh - step.size * (cycles < step.cycle)
        return cycles, soh

    def _parts(self) -> dict[str, Screen | History | Method]:
        return {"screen.": self.screen, "history.": self.history, "method.": self.method}

    def state(self) -> State:
        return {
            name: value
            for prefix, part in self._parts().items()
            for name, value in nested(prefix, part.state()).items()
        }

    def restore(self, state: State) -> None:
        for prefix, part in self._parts().items():
            part.restore(unnested(prefix, state))
