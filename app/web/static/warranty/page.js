// A fleet's warranty: who is still covered, and which claims to make before they lapse.

import { may } from "../access.js";
import { csvButton } from "../actions.js";
import { fleetPath, get } from "../api.js";
import { readBacklog } from "../backlog.js";
import { named, service } from "../cells.js";
import { fill, h } from "../dom.js";
import { oneFleet } from "../fleet/fleet-chooser.js";
import { fleetWarnings, settingsLink } from "../fleet/notices.js";
import * as format from "../format.js";
import { loader } from "../loading.js";
import { pagedList } from "../paging.js";
import { aside, badge, card, detailed, figure, table } from "../parts.js";
import { coverEnd, coverToday, otherTerms, termsInWords, triedTerms } from "./terms.js";

const { NONE, chance, isKnown, percent, whole } = format;
const FIRST_PAGE = 15;
const LISTED_CLAIMS = 100;

export async function warrantyPage(query, pageSignal) {
  const { fleet, head } = await oneFleet("Warranty", "read_fleets", query, pageSignal);
  if (!fleet) return head;
  const backlog = await readBacklog(pageSignal);
  const path = `${fleetPath(fleet)}/warranty`;
  const seesTerms = may("read_whole_fleets");
  const settings = seesTerms ? await get(`${fleetPath(fleet)}/settings`, {}, pageSignal) : {};
  const saved = settings.warranty;
  const everyone = { path: `${path}/batteries`, firstPage: FIRST_PAGE, draw: vehicles };
  const list = pagedList({ ...everyone, empty: "This fleet has no batteries." }, pageSignal);
  const [stated, result] = [h("p", { "aria-live": "polite" }), h("div.page")];
  const load = loader(result, pageSignal);
  const unstated = seesTerms ? "This fleet has no saved terms." : "Each battery's saved terms.";

  async function summarise(signal) {
    const tried = triedTerms();
    fill(stated, tried ? "Not saved." : saved ? termsInWords(saved) : unstated);
    try {
      const reply = await get(path, { ...tried, limit: LISTED_CLAIMS }, signal);
      if (tried) fill(stated, `Not saved: ${termsInWords({ soh: reply.soh, ...tried })}`);
      return summary(reply);
    } catch (problem) {
      // Only the service knows whether some battery has terms of its own.
      if (problem.status === 422 && !saved && !tried) return null;
      throw problem;
    }
  }

  const judge = () => Promise.all([load(summarise), list.restart(triedTerms() ?? {})]);
  await judge();
  const csv = csvButton("List as CSV", everyone.path, triedTerms, "warranty");
  const trial = otherTerms(saved, Boolean(saved), judge);
  return [
    head,
    backlog.follow(() => [load(summarise), list.refresh()]),
    card("Terms", settingsLink(fleet, "Set the terms"), stated, trial),
    result,
    card("Every battery", csv, list.element),
  ];
}

function summary(reply) {
  const { open_claims: claims, worth_claiming: worth, worth_claiming_count: count } = reply;
  const { cover_unknown: unknown, open_claims_cost: cost, currency } = reply;
  const rows = worth.map((risk) => [
    named(risk.battery_id, risk.silent, risk.own_terms),
    percent(risk.current_soh),
    risk.status === "below"
      ? badge("Now", "bad")
      : risk.claim_from
        ? format.monthAhead(risk.claim_from)
        : NONE,
    detailed(...coverEnd(risk)),
    chance(risk.probability_claimable),
  ]);
  return [
    h(
      "div.figures",
      {},
      figure("Under warranty", whole(reply.in_cover), "today"),
      figure("Out of warranty", whole(reply.out_of_cover), "past a limit"),
      unknown > 0 && figure("Cover unknown", whole(unknown), "cannot be judged"),
      figure("Claims to expect", format.number(claims.expected, 1), [
        cost && `Worth ${format.money(cost.expected, currency)}. `,
        format.likely(format.range(claims, whole)),
      ]),
      figure("Worth claiming", whole(count), "more likely than not", count ? "warn" : "plain"),
    ),
    fleetWarnings(reply.warnings, reply.fleet),
    card(
      "Claims worth making",
      null,
      rows.length
        ? table(
            "Claims worth making",
            ["Battery", "Health", "Claim from", "Cover ends", "Chance of a claim"],
            rows,
          )
        : aside("No battery under warranty is likely to fall below its guaranteed health in time."),
      rows.length > 0 &&
        aside("The first to lapse come first. The maker's own test decides a claim."),
      count > rows.length &&
        aside(`These are ${whole(rows.length)} of ${whole(count)}. The CSV has all.`),
      reply.sampled && aside("Estimated from a sample."),
    ),
  ];
}

function vehicles(risks) {
  const rows = risks.map((risk) => {
    const { current_soh: soh, probability_claimable: claimable } = risk;
    const [when, limit] = coverEnd(risk);
    return [
      named(risk.battery_id, risk.silent, risk.own_terms),
      isKnown(soh) ? percent(soh) : NONE,
      service(risk),
      badge(...coverToday(risk)),
      detailed(when ?? NONE, limit),
      isKnown(claimable) && risk.probability_in_cover > 0 ? chance(claimable) : NONE,
    ];
  });
  const headers = [
    "Battery",
    "Health",
    "In service",
    "Warranty",
    "End of cover",
    "Chance of a claim",
  ];
  return table("Warranties", headers, rows);
}
