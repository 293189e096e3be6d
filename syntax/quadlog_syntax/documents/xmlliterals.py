"""The content of a `parseType="Literal"` element, in Exclusive XML Canonicalization with comments, as RDF/XML asks."""

from collections.abc import Mapping

_TEXT = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;", "\r": "&#xD;"})
_VALUE = str.maketrans({"&": "&amp;", "<": "&lt;", '"': "&quot;", "\t": "&#x9;", "\n": "&#xA;", "\r": "&#xD;"})


class XmlLiteral:
    """Gives the canonical text of each of the parser's events. An element declares only the namespaces that it uses."""

    def __init__(self) -> None:
        self._declared = [{"": ""}]

    @property
    def depth(self) -> int:
        return len(self._declared) - 1

    def start(self, tag: str, attributes: Mapping[str, str], namespaces: Mapping[str, str]) -> str:
        """Raises KeyError for a prefix that is not among the `namespaces` in scope."""
        keys = [key for key in attributes if key.partition(":")[0] != "xmlns"]
        used = {tag.rpartition(":")[0], *(key.partition(":")[0] for key in keys if ":" in key)} - {"xml"}
        declared = self._declared[-1]
        new = {prefix: namespaces[prefix] for prefix in sorted(used) if declared.get(prefix) != namespaces[prefix]}
        self._declared.append(declared | new if new else declared)

        def order(key: str) -> tuple[str, str]:
            prefix, _, local = key.rpartition(":")
            return namespaces[prefix] if prefix else "", local

        pairs = [(f"xmlns:{prefix}" if prefix else "xmlns", iri) for prefix, iri in new.items()]
        pairs += [(key, attributes[key]) for key in sorted(keys, key=order)]
        return "".join([f"<{tag}", *(f' {key}="{value.translate(_VALUE)}"' for key, value in pairs), ">"])

    def end(self, tag: str) -> str:
        self._declared.pop()
        return f"</{tag}>"

    def text(self, text: str) -> str:
        return text.translate(_TEXT)
