// The parts of a change record: its counts, its conflicts and its quads.

import { badge, count, empty, h, link, number } from "./dom.js";
import { sources, splitQuads, term, triple } from "./terms.js";

const KINDS = ["stated", "kept", "inferred"];
const RESOLUTIONS = {
  rejected: "Rejected",
  skipped: "New fact skipped",
  replaced: "Old fact replaced",
  tolerated: "Clash tolerated",
};

export const total = (counts) => KINDS.reduce((sum, kind) => sum + counts[kind], 0);

export function tally({ added, removed }) {
  const part = (sign, kind, counts) => {
    const title = KINDS.map((each) => `${number(counts[each])} ${each}`).join(", ");
    return total(counts) > 0 && h("span", { class: kind, title }, sign, number(total(counts)));
  };
  return h("span.tally", null, part("+", "added", added), part("−", "removed", removed));
}

export function whyLink([s, p, o], kind, at) {
  return h(
    "a.badge",
    { class: kind, href: link("why", { s, p, o, at }), title: "Show how it follows" },
    `${kind} · why?`,
  );
}

const together = (sides) => sides.map((side, at) => [at > 0 && " and ", triple(side)]);

/** `version` lets an inferred quad link to its derivation. A preview has none. */
export function changes(record, version) {
  const row = (side, kind, quad) =>
    h(
      "div.change",
      { class: [side, kind] },
      h("span.sign", { "aria-label": side }, side === "added" ? "+" : "−"),
      triple(quad),
      h(
        "span.origin",
        null,
        kind !== "stated" && (version ? whyLink(quad, kind, side === "added" ? version : version - 1) : badge(kind)),
        sources(quad[3]),
      ),
    );
  const note = (...parts) => h("div.change", null, h("span.sign"), h("span", null, parts));
  const rows = record.operations.flatMap((operation) => [
    ...["removed", "added"].flatMap((side) =>
      KINDS.flatMap((kind) => splitQuads(operation[side][kind]).map((quad) => row(side, kind, quad))),
    ),
    ...["untagged", "tagged"].flatMap((verb) =>
      Object.entries(operation[verb]).flatMap(([name, text]) =>
        splitQuads(text).map((quad) => note(badge(verb, "kept"), " ", term(`<${name}>`), " on ", triple(quad))),
      ),
    ),
    ...["closed", "opened"].flatMap((verb) =>
      (operation[verb] ?? []).map(({ sides, rule }) => note(`Clash ${verb} (${rule}): `, together(sides))),
    ),
    ...["created", "dropped"].flatMap((verb) => operation[verb].map((graph) => note(`Graph ${verb} `, sources(graph)))),
  ]);
  return rows.length ? h("div.changes", null, rows) : empty("No quad changes.");
}

const ofClasses = ({ individual, classes, axiom_sources }) => [
  [term(individual), " would be both ", term(classes[0]), " and ", term(classes[1])],
  [", which ", sources(axiom_sources), " declares disjoint."],
];

const ofSides = ({ sides, because, rule, axiom_sources }) => [
  together(sides),
  ` cannot ${sides.length > 1 ? "both " : ""}hold: ${because} (${rule})`,
  axiom_sources.length > 0 && [", as ", sources(axiom_sources), " says"],
  ".",
];

export function conflicts(record, most) {
  const evidence = (fact) =>
    h(
      "li",
      null,
      badge(fact.new ? "new" : "held"),
      triple(fact.triple),
      sources(fact.sources),
      h("small", null, fact.because),
    );
  const one = (conflict) =>
    h(
      "div.conflict",
      null,
      h(
        "p",
        null,
        h("strong", null, `${RESOLUTIONS[conflict.resolution]}: `),
        conflict.classes ? ofClasses(conflict) : ofSides(conflict),
      ),
      h("ul", null, conflict.facts.flat().map(evidence)),
    );
  const more = record.conflict_count - Math.min(most, record.conflicts.length);
  return [record.conflicts.slice(0, most).map(one), more > 0 && empty(`And ${count(more, "more conflict")}.`)];
}

/** A clash's reason is left out, as its conflict says the same with links. */
export function remarks(record) {
  return [
    record.reason && !record.conflict_count && h("div.problem", null, record.reason),
    record.warnings.map((warning) => h("div.warning", null, warning)),
  ];
}
