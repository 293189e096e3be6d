// One version: who made it, what it asked, what it met and what it changed.

import { database, get, post, refresh } from "./api.js";
import { badge, card, empty, fill, h, link, number, problem, time } from "./dom.js";
import { code } from "./editor.js";
import { changes, conflicts, remarks, tally, total } from "./records.js";
import { summary } from "./timeline.js";

const QUADS = 200;
const TEXT = 10_000;

function revertButton(version, place) {
  async function revert(dry_run) {
    try {
      const receipt = await post("revert", { version, dry_run });
      if (!dry_run) {
        await refresh();
        location.hash = link("version", { at: receipt.version });
      } else if (receipt.status === "rejected") {
        fill(place, problem({ message: receipt.reason }));
      } else {
        const confirm = h("button.primary", { onclick: () => ((confirm.disabled = true), revert(false)) }, "Confirm");
        const cancel = h("button", { onclick: () => fill(place) }, "Cancel");
        fill(
          place,
          h(
            "div.tools",
            null,
            "Reverting adds a version that undoes this one:",
            tally(receipt),
            h("span.grow"),
            cancel,
            confirm,
          ),
        );
      }
    } catch (error) {
      fill(place, problem(error));
    }
  }
  return h("button", { onclick: () => revert(true) }, "Revert…");
}

export async function versionPage({ at }) {
  const record = await get("show", { at, max_quads: QUADS });
  const [entry] = await get("log", { until: record.version, limit: 1 });
  const { version, options } = record;
  const changed = total(entry.added) + total(entry.removed);
  const isAbridged = [entry.added, entry.removed].flatMap(Object.values).some((quads) => quads > QUADS);
  const reverting = h("div");
  const facts = {
    Author: record.user ?? "Not recorded",
    Time: time(record.time),
    Issued: record.issued && time(record.issued),
    Policy: record.operations.length + record.conflict_count > 0 && options.policy,
    Deletes: total(entry.removed) > 0 && `${options.deletes ?? "causes"}; inferences: ${options.inferences}`,
    Mode: record.mode,
    Names: record.name && `version ${record.name.version} as ${record.name.name}`,
    Event: h("code", null, record.event_id),
  };
  const step = (text, to) => h("a.button", { href: link("version", { at: to }) }, text);
  const element = h(
    "div.stack",
    null,
    h(
      "div.heading",
      null,
      h("h1", null, `Version ${version}`),
      badge(record.status),
      entry.names.map((name) => badge(name, "name")),
      h("span.grow"),
      version > 0 && step("← Older", version - 1),
      version < database.info.version && step("Newer →", version + 1),
      h("a.button", { href: link("query", { at: version }) }, "Query this version"),
      database.info.may_write && changed > 0 && revertButton(version, reverting),
    ),
    h(
      "section.card",
      null,
      h("p.message", null, summary(entry)),
      h(
        "dl",
        null,
        Object.entries(facts).map(([name, value]) =>
          value ? h("div", null, h("dt", null, name), h("dd", null, value)) : null,
        ),
      ),
      record.text && code(record.text.length > TEXT ? `${record.text.slice(0, TEXT)}…` : record.text.trim()),
      remarks(record),
      reverting,
    ),
    record.conflict_count > 0 && card("Conflicts", number(record.conflict_count), conflicts(record, 20)),
    card(
      "Changes",
      tally(entry),
      changes(record, version),
      isAbridged && empty(`Only the first ${QUADS} quads of each kind are shown.`),
    ),
  );
  return { title: `Version ${version}`, element, version };
}
