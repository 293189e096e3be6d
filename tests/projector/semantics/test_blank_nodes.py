"""Blank nodes stay blank. Their labels are local to an event, store-wide in a patch, and the same on every replay."""

import shutil

import pyoxigraph as ox

import quadlog

P = ox.NamedNode("urn:p")


def subjects(db):
    return {quad.subject for quad in db.export()}


def test_one_label_is_one_node_within_an_event_and_another_in_the_next(db):
    db.update("DROP ALL")
    for count in (1, 2):
        db.update("INSERT DATA { _:b <urn:p> 1 . GRAPH <urn:g> { _:b <urn:p> 2 } }")
        assert len(subjects(db)) == count
    for count in (3, 4):
        db.load(b"_:b <urn:p> 1 . _:b <urn:p> 2 .", format="ttl")
        assert len(subjects(db)) == count
    assert all(isinstance(subject, ox.BlankNode) for subject in subjects(db))


def test_a_template_makes_a_new_node_for_each_binding(db):
    db.update("DROP ALL ; INSERT { _:b <urn:p> ?n ; <urn:q> ?n } WHERE { VALUES ?n { 1 2 2 } }")
    assert (len(subjects(db)), len(list(db.export()))) == (3, 6)


def test_a_node_that_where_matches_stays_the_same_node(db):
    db.update("DROP ALL ; INSERT DATA { _:b <urn:p> 1 }")
    (node,) = subjects(db)
    db.update("DELETE { ?b <urn:p> ?n } INSERT { ?b <urn:q> ?n } WHERE { ?b <urn:p> ?n }")
    assert list(db.export()) == [ox.Quad(node, ox.NamedNode("urn:q"), ox.Literal(1))]


def test_a_patch_names_a_node_by_its_label_in_the_store(db):
    db.update("DROP ALL ; INSERT DATA { _:b <urn:p> 1 }")
    (old,) = db.export()
    new = ox.Quad(old.subject, P, ox.NamedNode("urn:o"))
    db.patch(remove=[old], add=[new])
    assert list(db.export()) == [new]


def test_labels_are_the_same_in_the_feed_in_the_past_and_after_a_rebuild(folder, mode):
    with quadlog.open(folder, mode=mode) as db:
        db.load(b"[] <urn:p> ( 1 [] ) .", format="ttl")
        db.update("INSERT { [] <urn:q> ?s , ?made } WHERE { ?s ?p ?o BIND(BNODE() AS ?made) }")
        version, live = db.version, set(db.export())
        assert {change.quad.triple for record in db.changes() for change in record.changes()} == {
            quad.triple for quad in live
        }
        db.update("INSERT DATA { <urn:s> <urn:p> 1 }")
        assert set(db.export(at=version)) == live
    shutil.rmtree(folder / "state")
    with quadlog.open(folder) as db:
        assert {quad for quad in db.export() if isinstance(quad.subject, ox.BlankNode)} == live


def test_a_blank_class_takes_part_in_inference(database):
    db = database("rdfs")
    subclass = "<http://www.w3.org/2000/01/rdf-schema#subClassOf>"
    db.update(f"DROP ALL ; INSERT DATA {{ <urn:x> a <urn:A> . <urn:A> {subclass} [ {subclass} <urn:B> ] }}")
    assert db.query("ASK { <urn:x> a <urn:B>, ?blank FILTER isBlank(?blank) }") is True
