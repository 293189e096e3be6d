// Signing in, and showing the page that the address names.

import { database, follow, hasToken, refresh, setToken } from "./api.js";
import { badge, field, fill, h, link, problem, throttled } from "./dom.js";
import { queryPage } from "./query.js";
import { resourcePage } from "./resource.js";
import { sourcesPage } from "./sources.js";
import { timeline } from "./timeline.js";
import { updatePage } from "./update.js";
import { versionPage } from "./version.js";
import { whyPage } from "./why.js";

const PAGES = new Map(
  Object.entries({
    query: queryPage,
    update: updatePage,
    sources: sourcesPage,
    version: versionPage,
    resource: resourcePage,
    why: whyPage,
  }),
);
const main = document.getElementById("page");
let [visits, shown, markVersion] = [0, null, null];

async function show() {
  const [, name, parameters] = location.hash.match(/^#\/(\w+)\??(.*)$/) ?? [];
  const [visit, known] = [++visits, PAGES.has(name) ? name : "query"];
  let page;
  try {
    page = await PAGES.get(known)(Object.fromEntries(new URLSearchParams(parameters)));
  } catch (error) {
    page = { title: "Problem", element: problem(error) };
  }
  if (visit !== visits) return;
  shown = page;
  fill(main, page.element);
  markVersion(page.version);
  document.title = `${page.title} · ${database.info.name} · quadlog`;
  for (const tab of document.querySelectorAll("nav a")) tab.ariaCurrent = tab.hash === `#/${known}` ? "page" : null;
}

function signIn(error) {
  const token = h("input", { type: "password", required: true, autocomplete: "off", pattern: " *[!-~]+ *" });
  const onsubmit = (event) => (event.preventDefault(), setToken(token.value.trim()), start());
  const form = h(
    "form.card.sign-in",
    { onsubmit },
    h("h1", null, "Sign in"),
    h("p.note", null, "This server needs a token. It is kept until you close this tab."),
    field("Token", token),
    hasToken() && problem(error),
    h("button.primary", null, "Sign in"),
  );
  setToken(null);
  fill(main, form);
  token.focus();
}

async function start() {
  try {
    await refresh();
  } catch (error) {
    return error.status === 401 ? signIn(error) : fill(main, problem(error));
  }
  const { name, mode, user } = database.info;
  document.body.classList.add("open");
  fill(document.getElementById("database"), h("b", null, name), badge(mode, "mode"));
  const signOut = h("button.small", { onclick: () => (sessionStorage.clear(), location.reload()) }, "Sign out");
  fill(document.getElementById("account"), user && [h("span", null, user), signOut]);
  markVersion = timeline(document.getElementById("timeline"));
  document.getElementById("lookup").addEventListener("submit", (event) => {
    event.preventDefault();
    location.hash = link("resource", { term: event.target.term.value.trim() });
    event.target.reset();
  });
  addEventListener("hashchange", async () => ((shown = null), await show(), main.scrollTo(0, 0)));
  database.addEventListener(
    "version",
    throttled(() => shown?.isLive && show(), 2000),
  );
  show();
  // A failure here shows as a lost connection, and reconnecting refreshes again.
  follow(throttled(() => refresh().catch(() => {}), 200));
}

start();
