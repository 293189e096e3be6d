"""Events that are meant to hang or crash a projector."""

import asyncio
import gzip
import os
import resource
import signal
import socket
import threading
from contextlib import suppress

import pyoxigraph as ox
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import quadlog
from quadlog_eventlog import Message, open_log
from quadlog_schemas.settings import new_limits
from quadlog_schemas.vocabulary import XSD
from tests.support.command import eventually, running
from tests.support.examples import EX, PREFIX, held, insert, update
from tests.support.kafka import broker, kafka_url  # noqa: F401
from tests.support.lubm import lubm_ntriples

SPARQL = "application/sparql-update"
WHERE = "INSERT {{ <a:s> <a:p> ?x }} WHERE {}".format
CROSS = "?a ?b ?c . ?d ?e ?f . ?g ?h ?i . ?j ?k ?l"
LAUGHS = "".join(f'<!ENTITY e{n} "{f"&e{n - 1};" * 10}">' for n in range(1, 12))
TEXTS = {
    "braces": (WHERE("{" * 20_000 + "}" * 20_000), "`nesting`"),
    "union": (WHERE("{" + " UNION ".join(["{ ?x ?p ?o }"] * 10_000) + "}"), "`patterns`"),
    "substr": (WHERE("{ BIND(" + "SUBSTR(" * 40 + '"a"' + ", 1, 1)" * 40 + " AS ?x) }"), "SUBSTR is nested"),
    "sum": (WHERE("{ BIND(1" + "+1" * 100_000 + " AS ?x) }"), "`patterns`"),
    "lists": ("INSERT DATA { <a:s> <a:p> " + "(" * 20_000 + ")" * 20_000 + " }", "`nesting`"),
}


def poisons():
    rdf = 'xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#"'
    bomb = f'<!DOCTYPE r [<!ENTITY e0 "ha">{LAUGHS}]><rdf:RDF {rdf}><rdf:Description rdf:value="&e11;"/></rdf:RDF>'
    yield from ((SPARQL, text.encode(), cause) for text, cause in TEXTS.values())
    yield SPARQL, f"INSERT {{ ?a ?e ?l }} WHERE {{ {CROSS} }}".encode(), "which is the limit"
    yield SPARQL, WHERE(f"{{ SELECT (COUNT(*) AS ?x) {{ {CROSS} }} }}").encode(), "`seconds`"
    yield SPARQL, f"INSERT {{ ?a ?e ?l }} WHERE {{ SELECT * {{ {CROSS} }} ORDER BY ?l }}".encode(), "WHERE clause"
    yield SPARQL, WHERE("{ FILTER(" + "REGEX(" * 50 + "1 1" + ', "a")' * 50 + ") }").encode(), ""
    yield "application/rdf+xml", bomb.encode(), "entit"
    yield "text/turtle", gzip.compress(b" " * (64 << 20)) * 160, "decompression bomb"
    yield (
        "application/n-triples",
        b"<a:s> <a:p> " + b"<<( <a:s> <a:p> " * 50_000 + b"1" + b" )>>" * 50_000 + b" .",
        "nest",
    )
    yield SPARQL, b'INSERT DATA { <a:s> <a:p> "' + b"x" * (17 << 20) + b'" }', "longer than"
    yield None, os.urandom(100_000), "Content-Type"


def test_under_a_memory_cap_each_poison_on_kafka_is_rejected_and_the_next_event_applied(folder, kafka_url):  # noqa: F811
    with quadlog.open(folder, log=kafka_url) as db:
        db.load(lubm_ntriples())
        if "QUADLOG_DEFAULT_LIMITS" not in os.environ:
            db.configure(limits={"seconds": 2})

    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (2_000_000_000,) * 2)
        resource.setrlimit(resource.RLIMIT_DATA, (768 << 20,) * 2)

    async def send_each():
        async with await open_log(kafka_url) as log, quadlog.Producer(kafka_url, timeout=250) as producer:
            for content_type, body, cause in poisons():
                await log.append([Message(body, {"Content-Type": content_type} if content_type else {})])
                after = await producer.update(PREFIX + "INSERT { :next :is [] } WHERE { }")
                async for record in quadlog.subscribe(kafka_url, after.version - 2, follow=False):
                    if record.version < after.version:
                        assert (record.status, cause in record.reason) == ("rejected", True), record.reason
                assert after.added.stated == 1
            side = 100 if "QUADLOG_DEFAULT_LIMITS" in os.environ else 40
            values = " ".join(f"VALUES ?{name} {{ {' '.join(map(str, range(side)))} }}" for name in "abc")
            subject = 'IRI(CONCAT("a:", STR(?a), "-", STR(?b)))'
            broad = f"INSERT {{ ?s <a:p> ?c }} WHERE {{ {values} BIND({subject} AS ?s) }}"
            assert len(broad) < 1024
            assert (await producer.update(broad)).added.stated == side**3
            assert (await producer.update("INSERT { <a:s> <a:p> [] } WHERE { FILTER (true) }")).added.stated == 1

    # Each thread's arena would otherwise reserve address space that the cap counts and no memory backs.
    with running("worker", "projector", folder, preexec_fn=cap, env={**os.environ, "MALLOC_ARENA_MAX": "2"}) as worker:
        asyncio.run(send_each())
        assert worker.poll() is None


@pytest.mark.parametrize("name", TEXTS)
def test_what_is_past_a_limit_is_refused_before_it_is_logged_or_run(db, name):
    text, cause = TEXTS[name]
    with pytest.raises(quadlog.InvalidRequest, match=cause):
        db.update(text)
    with pytest.raises(quadlog.InvalidRequest, match=cause):
        db.query("ASK " + text[text.rindex("WHERE") if "WHERE" in text else text.index("{") :])
    assert db.version == 0


NUMBERS = "VALUES ?{} {{ " + " ".join(map(str, range(60))) + " }}"
SLOW = f"INSERT {{ :s :p ?n }} WHERE {{ SELECT (COUNT(*) AS ?n) {{ {' '.join(map(NUMBERS.format, 'abcdefg'))} }} }}"


@pytest.mark.parametrize(
    ("limit", "value", "text"),
    [
        ("seconds", 0.2, SLOW),
        ("bindings", 59, f"INSERT {{ :s :p ?a }} WHERE {{ {NUMBERS.format('a')} }}"),
        ("changes", 2, "INSERT DATA { :s a :A . :A rdfs:subClassOf :B }"),
        ("memory_bytes", 1 << 28, SLOW.replace("(COUNT(*) AS ?n)", "*")[:-1] + " ORDER BY ?g }"),
    ],
)
def test_a_limit_is_set_in_the_log_and_names_itself(db, limit, value, text):
    db.configure(limits={limit: value})
    with pytest.raises(quadlog.Rejected, match=f"the limit `{limit}`"):
        update(db, text)
    assert update(db, "INSERT { :s :p 1 } WHERE { }").added.stated == 1
    assert (held(db), db.verify().problems) == ([":s :p 1 @default"], ())


def test_a_document_past_the_limit_on_changes_is_rejected_unread(db):
    assert db.show(0).limits == new_limits()
    db.configure(limits={"changes": 2})
    with pytest.raises(quadlog.Rejected, match="The document has more than 2 quads"):
        db.load(b"<a:s> <a:p> 1, 2, 3 .")


def test_a_request_past_the_size_limit_is_not_logged(db):
    db.configure(limits={"request_bytes": 1 << 16})
    with pytest.raises(quadlog.InvalidRequest, match="request_bytes"):
        insert(db, f':s :p "{"x" * 70_000}"')
    assert db.version == 1


def test_a_term_that_no_syntax_can_hold_does_not_reach_the_log(db):
    for value in (
        'STRDT("a", rdf:langString)',
        'STRLANG("a", "not a tag")',
        'IRI("not an iri")',
        'BNODE("not a label")',
    ):
        with suppress(quadlog.Rejected):
            update(db, f"INSERT {{ :s :p ?x }} WHERE {{ BIND({value} AS ?x) }}")
    assert db.verify().problems == ()
    assert db.load(ox.serialize(db.export(), format=ox.RdfFormat.N_QUADS)).status == "applied"


def signal_evaluations(db, monkeypatch, number, times):
    """Send the sandbox a signal as each of its next few evaluations starts."""
    sandbox, left = db._engine.state.sandbox, [times]
    exchange = sandbox._exchange

    def interfered(process, *request):
        if not request and left[0]:
            left[0] -= 1
            process.send_signal(number)
            process.wait()
            raise EOFError
        return exchange(process, *request)

    monkeypatch.setattr(sandbox, "_exchange", interfered)


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGABRT, signal.SIGTERM])
def test_a_sandbox_that_something_else_kills_does_not_get_a_good_event_rejected(db, monkeypatch, number):
    insert(db, ":a :p 1")
    signal_evaluations(db, monkeypatch, number, 2)
    assert update(db, "INSERT DATA { :a :p 2 } ; INSERT { :b :p ?o } WHERE { ?s :p ?o }").added.stated == 3


def test_an_event_that_crashes_the_engine_every_time_is_rejected(db, monkeypatch):
    signal_evaluations(db, monkeypatch, signal.SIGABRT, 3)
    with pytest.raises(quadlog.Rejected, match="crashed the SPARQL engine"):
        update(db, "INSERT { :a :p 1 } WHERE { FILTER (true) }")
    assert update(db, "INSERT { :a :p 1 } WHERE { FILTER (true) }").version == 2


def test_closing_during_an_evaluation_leaves_the_event_to_be_decided_later(folder):
    db, outcome = quadlog.open(folder), []
    slow = f"INSERT {{ :s :p ?n }} WHERE {{ SELECT (COUNT(*) AS ?n) {{ {' '.join(map(NUMBERS.format, 'abcd'))} }} }}"

    def write():
        try:
            update(db, slow, id="slow")
        except quadlog.Error as error:
            outcome.append(error)

    writer = threading.Thread(target=write)
    writer.start()
    eventually(lambda: db._engine.state.sandbox._process)
    db.close()
    writer.join()
    with quadlog.open(folder) as db:
        assert (db.receipt("slow").status, held(db)) == ("applied", [f":s :p {60**4} @default"])
    assert [type(error) for error in outcome] == [quadlog.OutcomeUnknown]


@pytest.fixture(scope="module")
def watched(tmp_path_factory):
    """A database, and a socket that nothing may connect to."""
    with socket.create_server(("127.0.0.1", 0)) as listener, quadlog.open(tmp_path_factory.mktemp("watched")) as db:
        listener.setblocking(False)
        db.configure(limits={"seconds": 1})
        yield db, listener


GAPS = st.sampled_from(["", " ", "\n", "\r", "#\n", "#>\r", "\t"])
BEFORE = st.sampled_from(
    [
        "",
        "?s ?p ?o .",
        "?s ?p ?o ;",
        "?s ?p true",
        "?s ?p 1.",
        "FILTER(1<2)",
        "FILTER(?a<x:b)",
        "{}",
        '?s ?p "#"',
        "BIND(<a:b#> AS ?z)",
    ]
)


def spellings(word):
    cased = st.lists(st.booleans(), min_size=len(word), max_size=len(word))
    plain = cased.map(lambda lower: "".join(c.lower() if low else c for c, low in zip(word, lower, strict=True)))
    return plain | st.sampled_from([word, f"\\u00{ord(word[0]):X}{word[1:]}", word.replace("S", "\u017f")])


@settings(max_examples=400)
@given(
    service=spellings("SERVICE"),
    load=spellings("LOAD"),
    before=BEFORE,
    gaps=st.tuples(GAPS, GAPS, GAPS),
    silent=st.sampled_from(["", "SILENT"]),
    target=st.sampled_from(["<{}>", "x:a", ":a", "?endpoint", "<a>"]),
)
def test_no_spelling_of_service_or_load_reaches_a_listener(watched, service, load, before, gaps, silent, target):
    db, listener = watched
    url = f"http://127.0.0.1:{listener.getsockname()[1]}/"
    prologue = f"BASE <{url}> PREFIX : <{url}> PREFIX x: <{url}> PREFIX SERVICEx: <{url}> PREFIX LOADx: <{url}> "
    call = f"{gaps[0]}{silent}{gaps[1]}{target.format(url)}{gaps[2]}"
    group = f"{{ VALUES ?endpoint {{ <{url}> }} {before}{gaps[0]}{service}{call}{{ ?s ?p ?o }} }}"
    for ask in (db.query, db.history.query):
        with pytest.raises(quadlog.InvalidRequest):
            list(ask(f"{prologue} SELECT * {group}"))
    texts = [f"{prologue} INSERT {{ <{EX}a> <{EX}b> 1 }} WHERE {group}", f"{prologue} {load}{call}"]
    for text in texts:
        with suppress(quadlog.InvalidRequest, quadlog.Rejected):
            db.update(text, fetch=False)
    assert db.submit_many([quadlog.Event(body=quadlog.Update(text=text)) for text in texts])[0].status == "rejected"
    with pytest.raises(BlockingIOError):
        listener.accept()


@pytest.mark.parametrize(
    "body",
    [
        quadlog.Update(text=f'INSERT DATA {{ <a:s> <a:p> "{"A" * (17 << 20)}"^^<{XSD}base64Binary> }}'),
        quadlog.Update(text=f'INSERT DATA {{ <a:s> <a:p> "a"@{"a-" * (9 << 20)}a }}'),
        quadlog.Update(text=f"CREATE GRAPH <a:{'é' * 3_000_000}>"),
        quadlog.Load(quads="<a:s> <a:p> <a:o> .", graph="urn:quadlog:graphset:_%3Aa%3Ab"),
    ],
    ids=["typed literal", "language tag", "graph name", "blank node label"],
)
def test_a_term_that_a_store_could_not_read_back_is_rejected(db, body):
    assert db.submit_many([quadlog.Event(body=body)])[0].status == "rejected"
    assert insert(db, ":a :p 1").version == 2
    assert db.history.query("ASK { ?e ql:status 'rejected' }")


def test_a_user_too_long_for_the_provenance_graph_is_refused(db):
    with pytest.raises(quadlog.InvalidRequest, match="user"):
        insert(db, ":a :p 1", user="é" * 3_000_000)
