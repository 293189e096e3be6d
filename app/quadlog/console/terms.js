// RDF terms, from their N-Triples text. An IRI links to its page in the console, and never to itself.

import { database } from "./api.js";
import { h, link } from "./dom.js";

const XSD = "http://www.w3.org/2001/XMLSchema#";
const RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#";
const KNOWN = {
  rdf: RDF,
  rdfs: "http://www.w3.org/2000/01/rdf-schema#",
  owl: "http://www.w3.org/2002/07/owl#",
  xsd: XSD,
  ql: "urn:quadlog:",
  upd: "urn:quadlog:upd:",
  prov: "http://www.w3.org/ns/prov#",
};
const GRAPHSET = "<urn:quadlog:graphset:";
const BARE = ["integer", "decimal", "boolean"].map((name) => `^^<${XSD}${name}>`);
const ESCAPES = { t: "\t", n: "\n", r: "\r", b: "\b", f: "\f" };
const LOCAL_NAME = /^([\p{L}\p{N}_]([\p{L}\p{N}_.-]*[\p{L}\p{N}_-])?)?$/u;
const LONGEST = 2000;

export const TYPE = `<${RDF}type>`;
export const DEFAULT = "<urn:quadlog:default>";

export function shorten(iri, prefixes = {}) {
  const fitting = Object.entries({ ...KNOWN, ...database.info.prefixes, ...prefixes })
    .filter(([, namespace]) => iri.startsWith(namespace) && LOCAL_NAME.test(iri.slice(namespace.length)))
    .sort(([a, one], [b, other]) => other.length - one.length || a.length - b.length);
  return fitting.length ? `${fitting[0][0]}:${iri.slice(fitting[0][1].length)}` : `<${iri}>`;
}

/** What a person typed, as a term. */
export function expand(text) {
  if (/^(<|_:)/.test(text)) return text;
  const [, prefix, name] = text.match(/^([^:]*):(?!\/\/)(.*)$/) ?? (text.includes(":") ? [] : [text, "", text]);
  const prefixes = { ...KNOWN, ...database.info.prefixes };
  return Object.hasOwn(prefixes, prefix) ? `<${prefixes[prefix]}${name}>` : `<${text}>`;
}

export function lexical(literal) {
  const text = literal.slice(1, literal.lastIndexOf('"'));
  return text.replace(/\\(?:u(.{4})|U(.{8})|(.))/g, (_, short, long, char) =>
    char ? (ESCAPES[char] ?? char) : String.fromCodePoint(parseInt(short ?? long, 16)),
  );
}

export function term(text, prefixes) {
  if (!text) return "";
  if (text.startsWith("<<("))
    return h("span.term", null, "<<( ", triple(splitTriple(text.slice(3, -3).trim())), " )>>");
  if (text.startsWith(GRAPHSET)) return sources(text);
  if (text[0] === "<" || text[0] === "_") {
    const name = text[0] === "_" ? text : shorten(text.slice(1, -1), prefixes);
    return h("a.term.iri", { href: link("resource", { term: text }), title: text }, name);
  }
  if (text[0] !== '"') return h("span.term.number", null, text);
  const [value, suffix] = [lexical(text), text.slice(text.lastIndexOf('"') + 1)];
  if (BARE.includes(suffix)) return h("span.term.number", null, value);
  const note = suffix.startsWith("^^") ? `^^${shorten(suffix.slice(3, -1), prefixes)}` : suffix;
  const shown = value.length > LONGEST ? `${value.slice(0, LONGEST)}…` : value;
  return h("span.term.literal", null, '"', h("bdi", null, shown), '"', note && h("small", null, note));
}

export const predicate = (text) =>
  text === TYPE ? h("a.term.keyword", { href: link("resource", { term: text }), title: text }, "a") : term(text);

export const triple = ([s, p, o]) => h("span.triple", null, term(s), " ", predicate(p), " ", term(o));

function members(graphset) {
  if (!graphset.startsWith(GRAPHSET)) return [graphset];
  const names = graphset.slice(GRAPHSET.length, -1).split(",");
  try {
    return names.map(decodeURIComponent).map((name) => (name.startsWith("_:") ? name : `<${name}>`));
  } catch {
    return [graphset]; // Any IRI can be an object, even one that only looks like a graphset's.
  }
}

/** A graphset, or a list of sources, as chips. */
export function sources(graphset) {
  const chip = (name) => {
    const text = name === DEFAULT ? "default" : name[0] === "_" ? name : shorten(name.slice(1, -1));
    return h("span.chip", { title: name }, text);
  };
  return h("span.chips", null, [graphset].flat().flatMap(members).map(chip));
}

export const splitTriple = (text) => text.match(/^([^ ]+) ([^ ]+) (.*)$/s).slice(1);

/** The N-Quads of a change record, in which every line has a graph. */
export function splitQuads(text = "") {
  const lines = text.split("\n").slice(0, -1);
  return lines.map((line) => line.match(/^([^ ]+) ([^ ]+) (.*) ([^ ]+) \.$/s).slice(1));
}
