"""One load, of any number of files: which they are, in what order, and the body of each one's event."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Self, TypeAlias, cast
from urllib.parse import quote

from quadlog_producers import building, imports
from quadlog_producers.contexts import ContextFiles, GivenContexts
from quadlog_producers.files import Content, Readable, location_of, read_source
from quadlog_producers.folders import File, files_of, is_rdf
from quadlog_producers.values import Graph, as_iri
from quadlog_schemas.errors import Error, InvalidRequest, OutcomeUnknown
from quadlog_schemas.events import Load, Patch, Update
from quadlog_schemas.settings import Limits
from quadlog_syntax.documents.ontologies import imports_of, ontologies_of
from quadlog_syntax.documents.problems import listed

Loadable: TypeAlias = Readable | Sequence[Readable]
"""A document, a folder or a zip archive, or a list of them."""
GraphNamer: TypeAlias = Callable[[Mapping[str, str]], Graph]
"""Gives the graph, from the prefixes of the first file."""


class Loading:
    """Files are read one at a time, when their bodies are asked for. To follow imports, each is read once before."""

    def __init__(
        self,
        source: Loadable,
        limits: Limits,
        graph: GraphNamer | None,
        *,
        replace: bool,
        replace_all: bool,
        allow_empty: bool,
        format: str | None,
        base: str | None,
        encoding: str | None,
        graph_per_file: bool,
        follow_imports: bool,
        contexts: ContextFiles | None,
        fetch_contexts: bool,
    ) -> None:
        self._limits, self._namer, self._graph_per_file = limits, graph, graph_per_file
        self._replace, self._replace_all, self._allow_empty = replace, replace_all, allow_empty
        self._format, self._base, self._encoding = format, base, encoding
        self._contexts = GivenContexts(contexts, fetch=fetch_contexts)
        self._graph: Graph | None = None
        self._resolved: dict[File, tuple[str, ...]] = {}
        self.files: list[File] = []
        self.skipped: list[str] = []
        """The files of folders and archives that are not RDF."""
        self.is_one_document = not isinstance(source, list | tuple)
        given = {location_of(s) for s in (contexts or {}).values() if isinstance(s, str | Path)}
        with ExitStack() as archives:
            for each in cast(Sequence[Readable], [source] if self.is_one_document else source):
                self._add(each, given, archives)
            self._check()
            if follow_imports and len(self.files) > 1:
                self._follow_imports()
            self._archives = archives.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._archives.close()

    def _add(self, source: Readable, contexts: set[str], archives: ExitStack) -> None:
        files = files_of(source, self._limits.request_bytes, archives)
        if files and not files[0].was_found:
            self.files += files
            return
        self.is_one_document, before = False, len(self.files)
        for file in files:
            if not is_rdf(file, plain_json=self._contexts.default is not None):
                self.skipped.append(file.name)
            elif file.location not in contexts:
                self.files.append(file)
        if len(self.files) == before:
            name = source if isinstance(source, str | Path) else "the archive"
            others = f", only {listed([file.path or '' for file in files])}" if files else ""
            raise InvalidRequest(f"Cannot read {name}: it has no RDF file, such as .ttl, .rdf or .jsonld{others}.")

    def _check(self) -> None:
        if not self.files:
            raise InvalidRequest("There is nothing to load: the list of files is empty.")
        if self._replace_all and len(self.files) > 1:
            raise InvalidRequest("--replace-all is about one event, so it takes one file.")
        if not self._graph_per_file:
            if self._replace and len(self.files) > 1:
                raise InvalidRequest("--replace is about one event, so it takes one file, or --graph-per-file.")
            return
        owners: dict[str, File] = {}
        for file in self.files:
            if (name := file.path if self._namer else file.location) is None:
                raise InvalidRequest(f"--graph-per-file needs the path of a file, and {file.name} has none.")
            if owners.setdefault(name, file) is not file:
                raise InvalidRequest(
                    f"{owners[name].name} and {file.name} would get the same graph. Give the folder that has them both."
                )

    def _follow_imports(self) -> None:
        headers = []
        for number, file in enumerate(self.files):
            if not file.was_found and file.location is None:  # A pipe can be read only once.
                file = self.files[number] = file._replace(read=_kept(file))
            body = self._read(file)
            quads = body.text_of("quads") if isinstance(body, Load) else ""
            names = ontologies_of(quads) | ({file.location} if file.location else set())
            headers.append(imports.Header(names, (file.path or "").rpartition("/")[2], imports_of(quads)))
        resolved = imports.resolve(headers)
        self._resolved = {file: tuple(found) for file, found in zip(self.files, resolved, strict=True)}
        self.files = [self.files[number] for number in imports.imported_first(resolved)]

    def _read(self, file: File) -> Load | Patch | Update:
        body = read_source(
            file.read(),
            format=self._format,
            base=self._base,
            encoding=self._encoding,
            limit=self._limits.request_bytes,
            contexts=self._contexts,
        )
        if file.was_found and not isinstance(body, Load):
            kind = "an RDF Patch" if isinstance(body, Patch) else "a SPARQL update"
            raise InvalidRequest(f"Cannot read {file.name}: it is {kind}, which is run only if it is given by itself.")
        return body

    def body(self, file: File) -> Load | Patch | Update:
        body = self._read(file)
        if self._namer and self._graph is None:
            self._graph = self._namer({} if isinstance(body, Update) else body.prefixes)
        graph = self._graph
        if self._graph_per_file:
            graph = file.location if graph is None else _within(as_iri(graph), file.path or "")
        if isinstance(body, Load) and (resolved := self._resolved.get(file)):
            body = body.model_copy(update={"resolved_imports": resolved})
        return building.placed(
            body, graph, replace=self._replace, replace_all=self._replace_all, allow_empty=self._allow_empty
        )

    @contextmanager
    def at(self, number: int, *, dry_run: bool) -> Iterator[None]:
        """While one of the files is loaded. An error then says which it is, and what became of the others."""
        try:
            yield
        except KeyboardInterrupt as interrupt:
            if len(self.files) > 1 and not dry_run:
                place = f"That was {self.files[number].name}, file {number + 1:,} of {len(self.files):,}."
                interrupt.add_note(f"{place} Those before it are loaded, and those after it are not.")
            raise
        except Error as error:
            if len(self.files) > 1 or self.files[0].was_found:
                names = [file.name for file in self.files]
                error.file, error.not_loaded = names[number], names[number + 1 :]
                error.remark = f"Stopped at {names[number]}, file {number + 1:,} of {len(names):,}"
                error.remark += ", which may yet be loaded." if isinstance(error, OutcomeUnknown) else "."
                if number and not dry_run:
                    error.remark += " Those before it are loaded."
                if error.not_loaded:
                    error.remark += f" Not {'tried' if dry_run else 'loaded'}: {listed(error.not_loaded, most=100)}."
            raise


def _kept(file: File) -> Callable[[], Content]:
    content = file.read()
    return lambda: content


def _within(namespace: str, path: str) -> str:
    separator = "" if namespace.endswith(("/", "#", ":")) else "/"
    return f"<{namespace}{separator}{quote(path, errors='surrogateescape')}>"
