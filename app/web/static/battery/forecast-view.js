// The parts of a battery's page that follow its forecast, and the controls that change the view.

import { may } from "../access.js";
import { csvButton } from "../actions.js";
import { batteryPath } from "../api.js";
import { fill, h } from "../dom.js";
import { remember } from "../links.js";
import { loader } from "../loading.js";
import { aside, badge, card, segments } from "../parts.js";
import { futureDuty, whatIfForm } from "../trial.js";
import { statusBadge } from "../verdicts.js";
import { axes, knownAxes } from "./axes.js";
import { comparison } from "./comparison.js";
import { asOfControl, methodControl, thresholdControl } from "./controls.js";
import * as told from "./figures.js";
import { filterState } from "./filter-state.js";
import { canChangeDuty, forecaster } from "./forecasts.js";
import { healthChart } from "./health-chart.js";
import { hindsight } from "./hindsight.js";
import { histogram } from "./histogram.js";
import { inspect } from "./measurement-list.js";
import { history } from "./pack.js";
import { scaleOf } from "./scale.js";
import { dayForm, daysAsked, whatIf } from "./what-if.js";

/**
 * Resolves to its `status` badge, its `sections`, and whether the pack `countsDays` as cycles.
 * `beside` resolves to words on its peers.
 */
export async function forecastView(pack, methods, query, analyst, beside, pageSignal) {
  const { battery, life, fitted, measurements } = pack;
  const path = batteryPath(battery.id);
  const names = methods.map(({ name }) => name);
  const view = {
    method: names.includes(query.method) ? query.method : battery.method,
    compare: query.compare === "true" || null,
    as_of_cycle: query.as_of_cycle ?? null,
    eol_soh: query.eol_soh ?? null,
  };
  let { along } = query;
  let countsDays = battery.counts_days;
  const forecasts = forecaster(path, life, names);
  const [status, axisControl] = [h("div.row"), h("div.row")];
  const [top, plot, ending, particles] = Array.from({ length: 4 }, () => h("div.stack"));
  const outcome = h("div.stack", { "aria-live": "polite" });
  const load = loader(plot, pageSignal);
  const reload = () => load(draw);
  const anotherDay = dayForm(reload);
  const anotherDuty = whatIfForm("What if it is used differently?", reload);
  const controls = h(
    "div.controls",
    {},
    methodControl(methods, view, change),
    thresholdControl(battery, view, change),
  );

  async function draw(signal) {
    const duty = fitted && futureDuty();
    const found = await forecasts(view, daysAsked(), duty, signal).catch((error) => {
      // The last view's figures must not pass for this one's.
      if (!signal.aborted) for (const region of [top, outcome, ending, particles]) fill(region);
      throw error;
    });
    signal.throwIfAborted();
    const { shown, others, latest } = found;
    const looksBack = shown !== latest;
    countsDays = latest.counts_days;
    const inCycles = (analyst || latest.kind === "cell") && !countsDays;
    const steps = history(pack, latest);
    const later = steps.filter(({ cycle }) => cycle > found.until);
    const scale = scaleOf(latest, steps);
    const figures = looksBack ? told.earlierFigures : fitted ? told.figures : told.replacedFigures;
    fill(top, figures(shown, inCycles, scale), told.warnings(shown.warnings, fitted));
    const codes = latest.warnings.map(({ code }) => code);
    fill(status, fitted ? statusBadge(latest.status, codes) : badge("Replaced"));
    anotherDay.hidden = looksBack || !fitted || !latest.eol_date;
    anotherDuty.hidden = looksBack || !fitted || !canChangeDuty(latest);
    fill(outcome, whatIf(found));
    if (analyst) {
      fill(ending, histogram(shown, scale));
      fill(particles, filterState(shown));
    }
    if (steps.length > 1 && !controls.querySelector(".as-of")) {
      controls.append(asOfControl(steps, scale, view, change));
    }
    if (!measurements.length && !latest.soh) return aside("No readings yet.");
    const pick = (measurement) => inspect(pack, measurement);
    return [
      told.sourcesCompared(shown),
      healthChart(chooseAxis(latest, inCycles), pack, found, names, pick),
      looksBack && hindsight(shown, latest, later, scale),
      others.length > 0 && comparison([shown, ...others], later, scale),
      told.basis(shown, battery, analyst && methods.find(({ name }) => name === shown.method)),
    ];
  }

  function chooseAxis(forecast, inCycles) {
    const known = knownAxes(forecast, measurements);
    const offered = known.filter((name) => name !== "cycles" || inCycles || known.length === 1);
    const usual = forecast.kind === "cell" ? offered.at(-1) : offered[0];
    const chosen = offered.includes(along) ? along : usual;
    if (offered.length > 1 && !axisControl.firstChild) {
      const choices = offered.map((name) => [name, axes()[name].text]);
      const choose = (name) => {
        along = name;
        remember({ along });
        reload();
      };
      fill(axisControl, segments("Chart by", choices, chosen, choose));
    }
    return chosen;
  }

  function change(changes) {
    Object.assign(view, changes);
    remember(changes);
    reload();
  }

  const [comparedWithOthers] = await Promise.all([beside, reload()]);
  const asked = () => ({ life, ...view, compare: null });
  const correctable = measurements.length > 0 && may("change_batteries");
  const foot = h(
    "div.page-head",
    {},
    correctable && aside("Click a point to correct it."),
    csvButton("Forecast as CSV", `${path}/forecast`, asked, `${battery.id}-forecast`),
  );
  const health = [comparedWithOthers, analyst && controls, plot, anotherDuty, outcome, foot];
  const sections = [
    top,
    anotherDay,
    card("Health and forecast", axisControl, health),
    analyst && [card("When life ends", null, ending), card("The filter's state", null, particles)],
  ];
  return { status, sections, countsDays };
}
