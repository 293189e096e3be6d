// A SPARQL editor: a real, transparent textarea over a coloured copy of its text.

import { fill, h } from "./dom.js";

const TOKENS = {
  comment: /#.*/,
  literal: /"""[^]*?(?:"""|$)|'''[^]*?(?:'''|$)|"(?:[^"\\\n]|\\.)*"?|'(?:[^'\\\n]|\\.)*'?|@[a-zA-Z-]+/,
  iri: /<[^\s<>"{}|^`]*>|(?:[\p{L}_][\p{L}\p{N}_.-]*)?:(?:[\p{L}\p{N}_:%.-]*[\p{L}\p{N}_:-])?/u,
  variable: /[?$][\p{L}\p{N}_]+/u,
  number: /\d+(?:\.\d+)?(?:[eE][+-]?\d+)?|\b(?:true|false)\b/,
  keyword: /[\p{L}_][\p{L}\p{N}_]*/u,
};
const SCANNER = new RegExp(
  Object.values(TOKENS)
    .map((token) => `(${token.source})`)
    .join("|"),
  "gu",
);
const LONGEST_COLOURED = 50_000;

function* tokens(text) {
  let at = 0;
  for (const found of text.length > LONGEST_COLOURED ? [] : text.matchAll(SCANNER)) {
    yield [null, text.slice(at, found.index)];
    yield [Object.keys(TOKENS)[found.slice(1).findIndex((group) => group !== undefined)], found[0]];
    at = found.index + found[0].length;
  }
  yield [null, text.slice(at)];
}

function colouredLines(text) {
  const lines = [h("div.line")];
  for (const [kind, token] of tokens(text)) {
    token.split("\n").forEach((part, index) => {
      if (index) lines.push(h("div.line"));
      if (part) lines.at(-1).append(kind ? h("span", { class: kind }, part) : part);
    });
  }
  return lines;
}

export const code = (text) => h("div.editor.still", null, h("div.code", null, colouredLines(text)));

export class Editor {
  /** What is typed is kept under `key` while the tab is open. Ctrl+Enter calls `onRun`. */
  constructor({ label, key, text, onRun, onChange }) {
    this.key = key;
    this.onChange = onChange;
    this.code = h("div.code", { "aria-hidden": "true" });
    this.area = h("textarea", {
      "aria-label": label,
      spellcheck: "false",
      autocapitalize: "off",
      oninput: () => this.changed(),
      onkeydown: (event) => this.pressed(event, onRun),
    });
    this.element = h("div.editor", null, h("div.sheet", null, this.code, this.area));
    this.area.value = sessionStorage.getItem(key) ?? text;
    fill(this.code, colouredLines(this.text));
  }

  get text() {
    return this.area.value;
  }

  set text(text) {
    this.area.value = text;
    this.changed();
  }

  changed() {
    fill(this.code, colouredLines(this.text));
    this.onChange?.();
    if (this.text.length <= LONGEST_COLOURED) sessionStorage.setItem(this.key, this.text);
  }

  pressed(event, onRun) {
    if (event.key !== "Enter" || event.isComposing) return;
    event.preventDefault();
    if (event.ctrlKey || event.metaKey) return onRun();
    const line = this.text.slice(0, this.area.selectionStart).split("\n").at(-1);
    // Unlike setting the value, this keeps the undo history.
    document.execCommand("insertText", false, `\n${line.match(/^\s*/)[0]}${/\{\s*$/.test(line) ? "  " : ""}`);
  }

  /** Points at a line, counted from 1, or with none at no line. */
  mark(line) {
    [...this.code.children].forEach((each, index) => each.classList.toggle("wrong", index + 1 === line));
  }
}
