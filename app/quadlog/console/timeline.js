// The versions, newest first, kept up to date.

import { database, get } from "./api.js";
import { badge, fill, h, link, problem, throttled, time } from "./dom.js";
import { tally } from "./records.js";

const PAGE = 40;

export function summary(entry) {
  if (entry.message) return entry.message;
  if (entry.version === 0) return "Database created";
  const text = [...new Set(entry.operations)].join(", ") || entry.request;
  return text[0].toUpperCase() + text.slice(1);
}

function item(entry, isNew) {
  return h(
    "li",
    { class: [entry.status, isNew && "fresh"], "data-version": entry.version },
    h(
      "a",
      { href: link("version", { at: entry.version }) },
      h("span.top", null, h("b", null, `v${entry.version}`), h("span.what", null, summary(entry)), tally(entry)),
      h(
        "span.under",
        null,
        entry.status !== "applied" && badge(entry.status),
        entry.names.map((name) => badge(name, "name")),
        entry.user && h("span.who", null, entry.user),
        time(entry.time),
      ),
    ),
  );
}

/** Gives a function that marks one version as the one being looked at. */
export function timeline(element) {
  const [list, status, trouble] = [h("ol"), h("span.live"), h("div")];
  const older = h("button", { onclick: () => load((size += PAGE)) }, "Show older");
  let [size, newest, current] = [PAGE, Infinity, null];

  function mark(version) {
    current = version;
    for (const each of list.children) each.classList.toggle("current", each.dataset.version === String(version));
  }

  const load = throttled(async () => {
    try {
      const entries = await get("log", { limit: size });
      fill(
        list,
        entries.map((entry) => item(entry, entry.version > newest)),
      );
      [newest, older.hidden] = [entries[0].version, entries.at(-1).version === 0];
      mark(current);
      fill(trouble);
    } catch (error) {
      fill(trouble, problem(error));
    }
  }, 300);

  database.addEventListener("version", load);
  database.addEventListener("connection", () => {
    fill(status, database.isLive ? "Live" : "Reconnecting").classList.toggle("on", database.isLive);
  });
  fill(element, h("header", null, h("h2", null, "Timeline"), status), trouble, list, older);
  older.hidden = true;
  load();
  return mark;
}
