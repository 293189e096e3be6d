// The query page: an editor, a slider over the versions, and the results.

import { database, get, lines, Problem, request } from "./api.js";
import { count, empty, fill, h, number, problem, select, sleep, table, throttled, time, versionLink } from "./dom.js";
import { Editor } from "./editor.js";
import { splitTriple, term } from "./terms.js";
import { summary } from "./timeline.js";

const ROWS = 1000;
const QUICK_MS = 500;
const CUT_SHORT = "# The answer was cut short: ";
const FIRST = `SELECT ?subject ?predicate ?object
WHERE {
  ?subject ?predicate ?object
}
LIMIT 100`;
const ENDPOINTS = { sparql: "Data", "history/sparql": "Provenance graph" };

async function read(response) {
  const isGraph = response.headers.get("Content-Type").includes("n-triples");
  let headings = isGraph ? ["subject", "predicate", "object"] : null;
  const rows = [];
  for await (const line of lines(response)) {
    if (line.startsWith(CUT_SHORT)) throw new Problem(JSON.parse(line.slice(CUT_SHORT.length)));
    if (headings === null && (line === "true" || line === "false")) return { answer: line };
    if (headings === null) headings = line.split("\t").map((name) => name.slice(1));
    else if (rows.length === ROWS) return { headings, rows, isGraph, hasMore: true };
    else if (!isGraph) rows.push(line.split("\t"));
    else if (line) rows.push(splitTriple(line.slice(0, -2)));
  }
  return { headings, rows, isGraph };
}

function declaredPrefixes(text) {
  return Object.fromEntries([...text.matchAll(/PREFIX\s+([^\s:]*):\s*<([^>]*)>/gi)].map((found) => found.slice(1)));
}

class QueryPage {
  /** The version that the slider holds, or null to stay with the newest. */
  pinned = null;
  /** What was last run. The slider reruns that, and not a half-typed edit. */
  text = null;
  isQuick = false;

  constructor() {
    const run = () => this.run(this.editor.text);
    const rerun = () => this.text !== null && this.run(this.text);
    this.editor = new Editor({ label: "SPARQL query", key: "quadlog.query", text: FIRST, onRun: run });
    this.endpoint = select(ENDPOINTS, { "aria-label": "What to query", onchange: () => (this.show(), run()) });
    this.inferred = h("input", { type: "checkbox", checked: true, onchange: rerun });
    this.stop = h("button", { hidden: true, onclick: () => this.cancel() }, "Stop");
    const slid = throttled(() => this.briefly(rerun), 60);
    this.slider = h("input", {
      type: "range",
      min: 0,
      "aria-label": "Version",
      oninput: () => (this.pin(+this.slider.value), slid()),
    });
    this.latest = h("button", { onclick: () => (this.pin(null), slid()) }, "Latest");
    [this.position, this.moment, this.status, this.results] = [
      h("b"),
      h("span.moment"),
      h("span.aside"),
      h("div.results"),
    ];
    this.download = h("button.small", { hidden: true, onclick: () => this.save() });
    this.travel = h("div.travel", null, h("div.where", null, this.position, this.moment), this.slider, this.latest);
    this.element = h(
      "div.stack",
      null,
      h(
        "section.card",
        null,
        this.editor.element,
        h(
          "div.tools",
          null,
          h("button.primary", { onclick: run }, "Run"),
          this.stop,
          h("kbd", null, "Ctrl + Enter"),
          h("span.grow"),
          h("label.check", null, this.inferred, "Inferred facts"),
          this.endpoint,
        ),
        this.travel,
      ),
      h("section.card", null, h("header", null, h("h2", null, "Results"), this.status, this.download), this.results),
    );
    const followed = throttled(() => this.isQuick && this.element.isConnected && this.briefly(rerun), 1000);
    database.addEventListener("version", () => (this.show(), this.pinned === null && followed()));
  }

  get isHistory() {
    return this.endpoint.value !== "sparql";
  }

  pin(version) {
    this.pinned = version >= database.info.version ? null : version;
    this.show();
  }

  async briefly(rerun) {
    // A slow query is not waited for: the next move cancels it.
    await Promise.race([rerun(), sleep(QUICK_MS)]);
  }

  show() {
    const newest = database.info.version;
    this.slider.max = newest;
    this.slider.value = this.pinned ?? newest;
    this.slider.style.setProperty("--filled", `${newest ? (100 * this.slider.value) / newest : 100}%`);
    this.latest.disabled = this.pinned === null;
    this.travel.hidden = this.inferred.disabled = this.isHistory;
    this.travel.classList.toggle("past", this.pinned !== null);
    fill(this.position, `Version ${number(this.pinned ?? newest)} of ${number(newest)}`);
    this.describe();
  }

  describe = throttled(async () => {
    const [entry] = await get("log", { until: this.slider.value, limit: 1 }).catch(() => []);
    fill(this.moment, entry && [time(entry.time), entry.user && ` · ${entry.user}`, ` · ${summary(entry)}`]);
  }, 100);

  cancel() {
    this.running.abort();
    [this.stop.hidden, this.results.ariaBusy] = [true, "false"];
    fill(this.status, "Stopped");
  }

  async run(text) {
    this.running?.abort();
    const { signal } = (this.running = new AbortController());
    const view = this.isHistory ? {} : { at: this.pinned, inferred: this.inferred.checked };
    const [path, parameters, began] = [this.endpoint.value, { query: text, ...view }, performance.now()];
    [this.text, this.isQuick, this.results.ariaBusy] = [text, false, "true"];
    const slow = setTimeout(() => signal.aborted || (this.stop.hidden = false), QUICK_MS);
    try {
      const headers = { Accept: "text/tab-separated-values, application/n-triples" };
      const response = await request(path, parameters, { method: "POST", headers, signal });
      const found = await read(response);
      const [ms, version] = [Math.round(performance.now() - began), +response.headers.get("ETag").replace(/\D/g, "")];
      if (signal.aborted) return;
      this.isQuick = ms < QUICK_MS;
      this.last = { path, parameters: this.isHistory ? parameters : { ...parameters, at: version }, ...found };
      this.editor.mark();
      this.present(found, declaredPrefixes(text), [" at ", versionLink(version), ` · ${number(ms)} ms`]);
    } catch (error) {
      if (signal.aborted) return;
      this.editor.mark(error.line);
      this.download.hidden = true;
      fill(this.status);
      fill(this.results, problem(error));
    } finally {
      clearTimeout(slow);
      if (!signal.aborted) [this.stop.hidden, this.results.ariaBusy] = [true, "false"];
    }
  }

  present({ answer, headings, rows, isGraph, hasMore }, prefixes, note) {
    fill(this.download, isGraph ? "Download Turtle" : "Download CSV").hidden = !rows?.length;
    if (answer) {
      fill(this.status, "Answered", note);
      fill(this.results, h("p.answer", null, answer));
      return;
    }
    fill(this.status, hasMore && "The first ", count(rows.length, isGraph ? "triple" : "row"), note);
    const cells = rows.map((row) => row.map((text) => term(text, prefixes)));
    fill(this.results, rows.length ? table(headings, cells) : empty("Nothing matches at this version."));
  }

  async save() {
    const { path, parameters, isGraph } = this.last;
    const format = isGraph ? "ttl" : "csv";
    try {
      const response = await request(path, { ...parameters, format, escape_formulas: true }, { method: "POST" });
      const href = URL.createObjectURL(await response.blob());
      h("a", { href, download: `results.${format}` }).click();
      setTimeout(() => URL.revokeObjectURL(href), 60_000);
    } catch (error) {
      this.results.prepend(problem(error));
    }
  }
}

let page;

export function queryPage({ at, text }) {
  page ??= new QueryPage();
  if (text) [page.editor.text, page.endpoint.value] = [text, "sparql"];
  if (at) page.endpoint.value = "sparql";
  page.pin(/^\d+$/.test(at) ? +at : text ? null : page.pinned);
  if (at || text || page.text === null || page.isQuick) page.run(page.editor.text);
  return { title: "Query", element: page.element };
}
