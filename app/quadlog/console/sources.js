// What the database holds, by source, graphset and tripleset.

import { database, get } from "./api.js";
import { card, empty, h, link, number, table } from "./dom.js";
import { DEFAULT, sources } from "./terms.js";

const ROWS = 500;

function browse(graph) {
  const where = graph === DEFAULT && database.info.mode === "plain" ? "?s ?p ?o" : `GRAPH ${graph} { ?s ?p ?o }`;
  return (
    graph[0] === "<" &&
    h("a", { href: link("query", { text: `SELECT ?s ?p ?o\nWHERE {\n  ${where}\n}\nLIMIT 100` }) }, "Browse")
  );
}

function sizes(title, note, tallies, action) {
  const largest = Object.entries(tallies).sort(([, a], [, b]) => b.quads - a.quads);
  const rows = largest
    .slice(0, ROWS)
    .map(([name, tally]) => [sources(name), number(tally.quads), number(tally.triples), action?.(name)]);
  return (
    rows.length > 0 &&
    card(
      title,
      note,
      table(["name", "quads", "triples", ""], rows),
      largest.length > ROWS && empty(`Only the largest ${ROWS} are shown.`),
    )
  );
}

export async function sourcesPage() {
  const stats = await get("stats");
  const figures = { ...stats.kinds, "distinct triples": stats.closure.triples };
  const joint = Object.entries(stats.graphsets).filter(([name]) => name.startsWith("<urn:quadlog:graphset:"));
  const element = h(
    "div.stack.sizes",
    null,
    h(
      "div.figures",
      null,
      Object.entries(figures).map(([name, value]) => h("div.card", null, h("b", null, number(value)), name)),
    ),
    sizes("Sources", "What is held in each", stats.sources, browse) ||
      empty("The database is empty. Add to it under Update, or with quadlog load."),
    sizes("Graphsets", "What follows from several sources together", Object.fromEntries(joint), browse),
    sizes("Triplesets", "What each tags", stats.triplesets),
  );
  return { title: "Sources", element };
}
