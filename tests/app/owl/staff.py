"""A small database in owl mode, with hidden types, joins and an open clash."""

from tests.support.examples import EX, insert

ONTOLOGY = """
    :born a owl:FunctionalProperty . :mbox a owl:InverseFunctionalProperty .
    :hasPart owl:inverseOf :partOf . :partOf a owl:TransitiveProperty .
    :Chair owl:equivalentClass [ owl:intersectionOf (:Person [ owl:onProperty :headOf ; owl:someValuesFrom :Dept ]) ] .
    :Chair owl:disjointWith :Student .
"""
BORN = f"<{EX}cy>", f"<{EX}born>"


def fill(db):
    """Versions 1 to 4. The last opens the clash. Ann has a hidden type, and is a :Chair once she is a :Person."""
    db.configure(prefixes={"": EX})
    insert(db, ONTOLOGY, "onto")
    insert(db, ":cy :born 1970 ; :mbox :m . :ann :headOf :lab . :lab a :Dept ; :partOf :school", "hr")
    insert(
        db,
        ":cy :born 1971 . :cyril :mbox :m ; :age 5 . :uni :hasPart :school",
        "crm",
        policy="tolerant",
        user="rita",
        message="Import",
    )
    return db


def sources(*names):
    return {EX + name for name in names}
