// Every element is made here, and a string only ever becomes a text node. Nothing is parsed as HTML.

/** `h("a.term.iri", { href }, "text")`. Children may be nested arrays; null, undefined and false are left out. */
export function h(selector, attributes, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag);
  element.classList.add(...classes);
  for (const [name, value] of Object.entries(attributes ?? {})) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (name === "class") element.classList.add(...[value].flat().filter(Boolean));
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  return fill(element, children);
}

export function fill(element, ...children) {
  const fragment = new DocumentFragment();
  for (const child of children.flat(Infinity)) if (child != null && child !== false) fragment.append(child);
  element.replaceChildren(fragment);
  return element;
}

export const link = (page, parameters) => `#/${page}?${new URLSearchParams(present(parameters))}`;
export const present = (values) => Object.entries(values ?? {}).filter(([, value]) => value != null && value !== "");
export const number = (value) => value.toLocaleString("en");
export const count = (value, noun) => `${number(value)} ${noun}${value === 1 ? "" : "s"}`;
export const badge = (text, kind = text) => h("span.badge", { class: kind }, text);
export const empty = (text) => h("p.empty", null, text);
export const problem = (error) => h("div.problem", { role: "alert" }, error.message);
export const versionLink = (version) => h("a.version", { href: link("version", { at: version }) }, `v${version}`);
export const field = (label, control) => h("label.field", null, h("span", null, label), control);

export function time(iso) {
  const date = new Date(iso);
  const isToday = date.toDateString() === new Date().toDateString();
  const style = isToday ? { timeStyle: "medium" } : { dateStyle: "medium", timeStyle: "short" };
  return h("time", { datetime: iso, title: iso }, date.toLocaleString(undefined, style));
}

export function card(title, aside, ...body) {
  return h("section.card", null, h("header", null, h("h2", null, title), h("span.aside", null, aside)), body);
}

export function table(headings, rows) {
  const head = h(
    "tr",
    null,
    headings.map((heading) => h("th", { scope: "col" }, heading)),
  );
  const body = rows.map((cells) =>
    h(
      "tr",
      null,
      cells.map((cell) => h("td", null, cell)),
    ),
  );
  return h("div.scroll", null, h("table", null, h("thead", null, head), h("tbody", null, body)));
}

export function select(choices, attributes) {
  return h(
    "select",
    attributes,
    Object.entries(choices).map(([value, text]) => h("option", { value }, text)),
  );
}

/** Runs `action` at once, and then no more often than every `pause` ms, never losing the last call. */
export function throttled(action, pause) {
  let isRunning = false;
  let isWanted = false;
  return async function call() {
    isWanted = true;
    if (isRunning) return;
    isRunning = true;
    try {
      while (isWanted) {
        isWanted = false;
        await action();
        await sleep(pause);
      }
    } finally {
      isRunning = false;
    }
  };
}

export const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
