// The update page: what each policy would do, side by side, and then a commit under one of them.

import { database, post, refresh } from "./api.js";
import { badge, count, empty, field, fill, h, link, problem, select } from "./dom.js";
import { Editor } from "./editor.js";
import { changes, conflicts, remarks, tally } from "./records.js";

const QUADS = 25;
const POLICIES = {
  cautious: "On a clash, reject the event.",
  brave: "On a clash, replace the old fact.",
  fainthearted: "On a clash, skip the new fact.",
  tolerant: "On a clash, hold both facts.",
};
const FIRST = `INSERT DATA {
  GRAPH <http://example.org/notes> {
    <http://example.org/thing> rdfs:label "A thing"
  }
}`;

const newKey = () =>
  [...crypto.getRandomValues(new Uint8Array(16))].map((byte) => byte.toString(16).padStart(2, "0")).join("");

function isAbridged(record) {
  const texts = record.operations.flatMap((operation) => [operation.added, operation.removed].flatMap(Object.values));
  return texts.some((text) => text.split("\n").length > QUADS);
}

class UpdatePage {
  /** Counts edits, so that a preview of an earlier text is never shown, or committed. */
  draft = 0;

  constructor() {
    const [preview, onchange] = [() => this.preview(), () => this.reset()];
    this.editor = new Editor({
      label: "SPARQL update",
      key: "quadlog.update",
      text: FIRST,
      onRun: preview,
      onChange: onchange,
    });
    this.message = h("input", { placeholder: "Why this change?" });
    this.user = h("input", { placeholder: "Your name", autocomplete: "username" });
    this.deletes = select({ "": "Default", named: "Only what is named", causes: "Its causes too" }, { onchange });
    this.inferences = select({ "": "Default", keep: "Keep", drop: "Drop" }, { onchange });
    this.selfConflict = select({ "": "Default", skip: "Skip", reject: "Reject" }, { onchange });
    this.isGuarded = h("input", { type: "checkbox" });
    this.outcome = h("div.outcome");
    this.element = h(
      "div.stack",
      null,
      h(
        "section.card",
        null,
        this.editor.element,
        h(
          "div.fields",
          null,
          field("Message", this.message),
          !database.info.user && field("Author", this.user),
          field("Deleting a fact removes", this.deletes),
          field("Effects of deleted facts", this.inferences),
          field("Self-conflict", this.selfConflict),
        ),
        h(
          "div.tools",
          null,
          h("button.primary", { onclick: preview }, "Preview"),
          h("kbd", null, "Ctrl + Enter"),
          h("span.grow"),
          h("label.check", null, this.isGuarded, "Commit only if nothing has changed since the preview"),
        ),
      ),
      this.outcome,
    );
    this.reset();
  }

  get parameters() {
    const [deletes, inferences] = [this.deletes.value, this.inferences.value];
    return { update: this.editor.text, deletes, inferences, self_conflict: this.selfConflict.value };
  }

  reset(text = "Preview shows what each policy would do. Nothing is written until you commit.") {
    fill(this.outcome, empty(text));
    return ++this.draft;
  }

  async preview() {
    const [draft, parameters] = [this.reset("Trying it…"), this.parameters];
    // Without reasoning nothing clashes, so the policies cannot differ.
    const policies = database.info.mode === "plain" ? [database.info.defaults.policy] : Object.keys(POLICIES);
    try {
      const records = await Promise.all(
        policies.map((policy) => post("preview", { ...parameters, policy, max_quads: QUADS })),
      );
      if (draft !== this.draft) return;
      this.editor.mark();
      fill(
        this.outcome,
        h(
          "div.policies",
          null,
          records.map((record) => this.choice(record, parameters, policies.length > 1)),
        ),
      );
    } catch (error) {
      if (draft !== this.draft) return;
      this.editor.mark(error.line);
      fill(this.outcome, problem(error));
    }
  }

  choice(record, parameters, isOneOfSeveral) {
    const [policy, key] = [record.options.policy, newKey()];
    const commit = () => this.commit({ ...parameters, policy }, key, record.version - 1);
    const isRejected = record.status === "rejected";
    const usual = policy === database.info.defaults.policy && " This is the database's default.";
    const label = isOneOfSeveral ? `Commit as ${policy}` : "Commit";
    const button = h("button", { class: !isRejected && "primary", disabled: isRejected, onclick: commit }, label);
    return h(
      "section.card.policy",
      { "data-policy": policy },
      h("header", null, h("h2", null, isOneOfSeveral ? policy : "Preview"), badge(record.status)),
      h("div.decide", null, isOneOfSeveral && h("p.note", null, POLICIES[policy], usual), button),
      remarks(record),
      conflicts(record, 2),
      !isRejected && changes(record),
      isAbridged(record) && empty(`Only the first ${QUADS} quads of each kind are shown.`),
    );
  }

  /** With its key, a second click or a retry cannot write twice. */
  async commit(parameters, key, previewed) {
    const author = { message: this.message.value, user: this.user.value };
    const condition = { if_version: this.isGuarded.checked ? previewed : null };
    try {
      const receipt = await post("sparql", { ...parameters, ...author, ...condition }, { "Idempotency-Key": key });
      this.reset();
      const what = receipt.status === "rejected" ? "Rejected as" : "Committed as";
      fill(
        this.outcome,
        h(
          "section.card.receipt",
          { role: "status" },
          h(
            "header",
            null,
            h("h2", null, `${what} version ${receipt.version}`),
            badge(receipt.status),
            tally(receipt),
            h("span.aside", null, receipt.skipped > 0 && `${count(receipt.skipped, "binding")} skipped`),
            h("a.button.small", { href: link("version", { at: receipt.version }) }, "See what changed"),
          ),
          remarks(receipt),
          conflicts(receipt, 5),
        ),
      );
      await refresh();
    } catch (error) {
      this.outcome.prepend(problem(error));
    }
  }
}

let page;

export function updatePage() {
  if (!database.info.may_write) {
    return { title: "Update", element: empty("Your token may only read. Sign in with a write token to update.") };
  }
  page ??= new UpdatePage();
  return { title: "Update", element: page.element };
}
