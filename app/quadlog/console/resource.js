// One resource: its facts, their sources, and when each held.

import { database, get } from "./api.js";
import { badge, card, count, empty, h, table, versionLink } from "./dom.js";
import { whyLink } from "./records.js";
import { expand, lexical, predicate, shorten, sources, term, triple, TYPE } from "./terms.js";

const INTERVALS = 2000;
const NAMING = /[#/](label|prefLabel|name|title)>$/;

const who = (version) => h("span.by", null, versionLink(version.version), version.user && ` ${version.user}`);
const how = (each) => (each.kind === "stated" ? badge("stated") : whyLink(each.triple, each.kind));

function lifeline({ added, removed, kind }) {
  const [bar, length] = [h("span", { class: kind }), database.info.version + 1];
  bar.style.left = `${(100 * Math.min(added.version, length - 1)) / length}%`;
  bar.style.right = removed ? `${100 - (100 * Math.min(removed.version, length)) / length}%` : "0";
  return h(
    "span.lifeline",
    { title: `${kind}, from version ${added.version} ${removed ? `until ${removed.version}` : "on"}` },
    bar,
  );
}

function byPredicate(a, b) {
  return (b.triple[1] === TYPE) - (a.triple[1] === TYPE) || a.triple.join().localeCompare(b.triple.join());
}

export async function resourcePage(parameters) {
  const resource = expand(parameters.term ?? "");
  const intervals = await get("blame", { s: resource, inferred: true, limit: INTERVALS });
  const holding = intervals.filter((each) => !each.removed).sort(byPredicate);
  const own = holding.filter((each) => each.triple[0] === resource);
  const incoming = holding.filter((each) => each.triple[0] !== resource);
  const iri = resource[0] === "<" ? resource.slice(1, -1) : null;
  const label = own.find(({ triple: [, p, o] }) => NAMING.test(p) && o[0] === '"')?.triple[2];
  const title = label ? lexical(label).slice(0, 200) : iri ? shorten(iri) : resource;
  const origin = (each) => [sources(each.graph), how(each), who(each.added)];
  const latest = (each) => (each.removed ?? each.added).version;
  const element = h(
    "div.stack",
    null,
    h(
      "div.heading",
      null,
      h("div", null, h("h1", null, h("bdi", null, title)), h("code.address", null, iri ?? "A blank node")),
      h("span.grow"),
      /^https?:\/\//i.test(iri) &&
        h("a.button", { href: iri, target: "_blank", rel: "noopener noreferrer" }, "Open on the web ↗"),
    ),
    intervals.length === INTERVALS &&
      h("div.warning", null, `Only its oldest ${count(INTERVALS, "fact")} are shown. A query finds the rest.`),
    card(
      "Facts",
      count(own.length, "quad"),
      own.length
        ? table(
            ["property", "value", "sources", "how", "since"],
            own.map((each) => [predicate(each.triple[1]), term(each.triple[2]), ...origin(each)]),
          )
        : empty(
            intervals.length ? "It is the subject of no fact now." : "No version has it as a subject or an object.",
          ),
    ),
    incoming.length > 0 &&
      card(
        "Referred to by",
        count(incoming.length, "quad"),
        table(
          ["subject", "property", "sources", "how", "since"],
          incoming.map((each) => [term(each.triple[0]), predicate(each.triple[1]), ...origin(each)]),
        ),
      ),
    intervals.length > 0 &&
      card(
        "History",
        "Latest change first",
        table(
          ["fact", "sources", `v0 to v${database.info.version}`, "added", "removed"],
          intervals
            .sort((a, b) => latest(b) - latest(a))
            .map((each) => [
              h("span", { class: each.removed && "gone" }, triple(each.triple)),
              sources(each.graph),
              lifeline(each),
              who(each.added),
              each.removed && who(each.removed),
            ]),
        ),
      ),
  );
  return { title, element, isLive: true };
}
