// The battery page's controls. Each reports a change of view.

import { h } from "../dom.js";
import { batteryLink } from "../links.js";
import { button, field, segments } from "../parts.js";

export function methodControl(methods, view, change) {
  const names = methods.map(({ name, summary }) => [name, name, summary]);
  const choice = segments("Method", names, view.method, (method) => change({ method }));
  const overlay = h("input", {
    type: "checkbox",
    checked: view.compare,
    onchange: () => change({ compare: overlay.checked || null }),
  });
  return h(
    "fieldset",
    {},
    h("legend", {}, "Method"),
    h("div.row", {}, choice, h("label.check", {}, overlay, "Overlay all")),
  );
}

/** The slider goes through the `steps` of its history; the box takes any cycle, or any day. */
export function asOfControl(steps, scale, view, change) {
  const last = steps.length - 1;
  const slider = h("input", {
    type: "range",
    min: 0,
    max: last,
    "aria-label": "As of reading",
    oninput: () => point(steps[slider.value].cycle),
    onchange: () => choose(steps[slider.value].cycle),
  });
  const legend = scale.byDate ? "As of date" : "As of cycle";
  const box = h(scale.byDate ? "input" : "input.short", {
    ...(scale.byDate ? { type: "date" } : { type: "number", min: 0, step: "any" }),
    "aria-label": legend,
    // A date changes with each digit that is typed, so the box is left as it is.
    onchange: () => choose(box.value === "" ? Infinity : scale.cycleOf(box), scale.byDate),
  });

  function point(wanted, typing) {
    const cycle = Math.min(Math.max(wanted, steps[0].cycle), steps[last].cycle);
    if (!typing) box.value = scale.boxValue(cycle);
    slider.value = steps.findLastIndex((step) => step.cycle <= cycle);
    slider.ariaValueText = scale.name(cycle);
    return cycle;
  }

  function choose(wanted, typing) {
    const cycle = point(wanted, typing);
    change({ as_of_cycle: cycle < steps[last].cycle ? cycle : null });
  }

  point(Number(view.as_of_cycle ?? Infinity) || 0);
  const reset = button("button", "Latest", () => choose(Infinity));
  return h("fieldset.as-of", {}, h("legend", {}, legend), h("div.row", {}, slider, box, reset));
}

/** For this view only: the battery keeps its own threshold. */
export function thresholdControl(battery, view, change) {
  const asPercent = (fraction) => Number((100 * fraction).toFixed(4));
  const box = h("input.short", {
    type: "number",
    min: 1,
    max: 99,
    step: "any",
    value: asPercent(view.eol_soh ?? battery.eol_soh),
    onchange: () => {
      box.value ||= asPercent(battery.eol_soh);
      const chosen = Number((box.value / 100).toFixed(6));
      if (box.reportValidity()) change({ eol_soh: chosen === battery.eol_soh ? null : chosen });
    },
  });
  return field("End of life, %", box);
}

export function packControl(battery, shown) {
  const links = Array.from({ length: battery.life }, (_, index) => {
    const life = index + 1;
    const fitted = life === battery.life;
    const href = batteryLink(battery.id, { life: fitted ? null : life });
    const text = `Pack ${life}${fitted ? ", fitted" : ""}`;
    return h("a", { href, "aria-current": life === shown && "true" }, text);
  });
  return h("nav.segments", { "aria-label": "Packs" }, links);
}
