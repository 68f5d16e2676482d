// One battery's warranty.

import { batteryPath, get } from "../api.js";
import { h } from "../dom.js";
import { chance, joined, monthAhead, setPercent } from "../format.js";
import { loader } from "../loading.js";
import { aside, badge, card, facts, message, notice } from "../parts.js";
import { coverEnd, coverToday, otherTerms, termsInWords, triedTerms } from "./terms.js";

export async function warrantyCard(battery, dated, pageSignal) {
  const result = h("div.stack", { "aria-live": "polite" });
  const load = loader(result, pageSignal);
  const judge = (tried) =>
    load(async (signal) => {
      const terms = tried ?? battery.warranty;
      if (!terms) return aside("No terms are saved, for this battery or for its fleet.");
      const risk = await get(`${batteryPath(battery.id)}/warranty`, tried ?? {}, signal);
      const whose = tried ? "Not saved: " : risk.own_terms && battery.fleet && "Its own terms: ";
      return [
        aside(whose && h("strong", {}, whose), termsInWords(terms)),
        verdict(risk),
        risk.warnings.map((warning) => notice("plain", message(warning.message))),
      ];
    });
  await judge(triedTerms());
  return card("Warranty", null, result, otherTerms(battery.warranty, dated, judge));
}

function verdict(risk) {
  const { in_cover: covered, probability_claimable: claimable, status, claim_from: from } = risk;
  const health = setPercent(risk.soh);
  const unknown = covered === null ? "Unknown" : "Too few readings";
  return [
    facts([
      ["Today", badge(...coverToday(risk))],
      [covered === false ? "Cover ended" : "Cover ends", joined(coverEnd(risk), ", ")],
      ["Chance of a claim", claimable === null ? covered !== false && unknown : chance(claimable)],
    ]),
    risk.worth_claiming &&
      notice(
        "warn",
        h("strong", {}, "Worth claiming. "),
        status === "below"
          ? `It is already below ${health}.`
          : `It should fall below ${health} ${from ? `around ${monthAhead(from)}` : "in time"}.`,
      ),
  ];
}
