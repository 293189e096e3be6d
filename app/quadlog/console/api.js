// The server's routes, and what the pages share of its state.

import { present, sleep } from "./dom.js";

const TOKEN = "quadlog.token";

/** `info` is as /info gives it. It raises "version" when that moves on, and "connection" when `isLive` changes. */
export const database = Object.assign(new EventTarget(), { info: null, isLive: false });

export const hasToken = () => sessionStorage.getItem(TOKEN) !== null;
export const setToken = (token) => (token ? sessionStorage.setItem(TOKEN, token) : sessionStorage.removeItem(TOKEN));

export class Problem extends Error {
  constructor({ detail, status, line }) {
    super(detail);
    Object.assign(this, { status, line });
  }
}

/** A rejected event's receipt is an answer, and not thrown. */
export async function request(path, parameters, { method = "GET", headers = {}, signal } = {}) {
  const form = new URLSearchParams(present(parameters));
  headers = { ...headers, "X-Requested-With": "console" };
  if (hasToken()) headers = { ...headers, Authorization: `Bearer ${sessionStorage.getItem(TOKEN)}` };
  let response;
  try {
    const [url, body] = method === "GET" ? [`${path}?${form}`] : [path, form];
    response = await fetch(url, { method, headers, body, signal });
  } catch (error) {
    throw signal?.aborted ? error : new Problem({ detail: "The server does not answer." });
  }
  const type = response.headers.get("Content-Type");
  if (type === "application/problem+json") throw new Problem(await response.json());
  if (response.ok || type === "application/json") return response;
  throw new Problem({ detail: `The server answered ${response.status} ${response.statusText}.` });
}

export const get = async (path, parameters) => (await request(path, parameters)).json();
export const post = async (path, parameters, headers) =>
  (await request(path, parameters, { method: "POST", headers })).json();

/** Stopping early hangs up, which ends the work on the server too. */
export async function* lines(response) {
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  let rest = "";
  try {
    for (let read = await reader.read(); !read.done; read = await reader.read()) {
      const whole = (rest + read.value).split("\n");
      rest = whole.pop();
      yield* whole;
    }
    if (rest) yield rest;
  } finally {
    reader.cancel().catch(() => {});
  }
}

export async function refresh() {
  const [before, info] = [database.info, await get("info")];
  if (before?.database === info.database && before.version >= info.version) return;
  if (before && before.database !== info.database) location.reload();
  database.info = info;
  database.dispatchEvent(new Event("version"));
}

/** Calls `onChange` for each new version, for ever. EventSource would do, but it cannot send a token. */
export async function follow(onChange) {
  const setLive = (isLive) => Object.assign(database, { isLive }).dispatchEvent(new Event("connection"));
  for (;;) {
    try {
      const response = await request("changes", { since: "now", format: "sse", max_quads: 0 });
      setLive(true);
      for await (const line of lines(response)) if (line.startsWith("id:")) onChange();
    } catch {
      // The timeline says that the connection is lost, and it is tried again.
    }
    setLive(false);
    await sleep(2000);
  }
}
