// How a fact follows, drawn as a tree with the held facts at its leaves.

import { get } from "./api.js";
import { badge, card, count, empty, h, versionLink } from "./dom.js";
import { sources, triple } from "./terms.js";

const RULES = {
  subclass: "a member of a class belongs to its superclass",
  subproperty: "a property implies its superproperty",
  domain: "a property's subject belongs to its domain",
  range: "a property's value belongs to its range",
  transitivity: "the hierarchy is transitive",
  reflexivity: "each class and property lies beneath itself",
};

function branch(step) {
  const since =
    step.since && h("span.by", null, versionLink(step.since.version), step.since.user && ` ${step.since.user}`);
  const fact = h(
    "div.node",
    { class: step.kind },
    triple(step.triple),
    h("div.about", null, badge(step.kind), sources(step.graph), since),
  );
  const deleted = step.left_by.map((quad) =>
    h(
      "li",
      null,
      h(
        "div.node.deleted",
        null,
        h("span.gone", null, triple(quad)),
        h("div.about", null, badge("deleted", "rejected"), sources(quad[3])),
      ),
    ),
  );
  const [rule, meaning] = step.rule
    ? [step.rule, step.because ?? RULES[step.rule]]
    : ["left behind", "it followed from a fact that was deleted"];
  const below = [...step.premises.map(branch), ...deleted];
  return h(
    "li",
    null,
    fact,
    below.length > 0 && [h("div.rule", null, h("b", null, rule), meaning), h("ul", null, below)],
  );
}

export async function whyPage({ s, p, o, at }) {
  const derivations = await get("why", { s, p, o, at });
  const ways = `It holds under ${count(derivations.length, "set")} of sources`;
  const element = h(
    "div.stack",
    null,
    h(
      "div.heading",
      null,
      h(
        "div",
        null,
        h("h1", null, "Why ", triple([s, p, o]), "?"),
        derivations.length > 0 && h("span.note", null, ways, at && [" at ", versionLink(at)], "."),
      ),
    ),
    derivations.map((each) =>
      card("Derivation", sources(each.graph), h("div.scroll", null, h("ul.tree", null, branch(each)))),
    ),
    !derivations.length && empty("That fact is neither held nor inferred at this version."),
  );
  return { title: "Why", element, isLive: !at };
}
