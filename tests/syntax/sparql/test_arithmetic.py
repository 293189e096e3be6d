"""Decimal arithmetic beside Python's."""

import operator
from decimal import Decimal, localcontext
from random import Random

import pytest

import quadlog

OPERATIONS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
LAST_PLACE = Decimal("1e-18")


def number(random):
    digits = random.choice([0, *(random.randrange(10**size) for size in (1, 2, 4, 4, 6))])
    return Decimal(random.choice([1, 1, -1]) * digits).scaleb(-random.choice([0, 1, 2, 2, 5]))


def formula(random, depth):
    """Text, with only the brackets that it needs or with all; the level of its operator; and its value."""
    if depth == 0 or random.random() < 0.2:
        value = number(random)
        return f"{value:f}", 3, value
    sign = random.choice("+-**//")
    level = 1 if sign in "+-" else 2
    (a, a_level, left), (b, b_level, right) = formula(random, depth - 1), formula(random, depth - 1)
    a = f"({a})" if a_level < level or random.random() < 0.3 else a
    b = f"({b})" if b_level <= level else b
    is_error = left is None or right is None or (sign == "/" and right == 0)
    return f"{a} {sign} {b}", level, None if is_error else OPERATIONS[sign](left, right)


def value_of(db, expression, **options):
    return next(iter(db.query(f"SELECT ({expression} AS ?value) {{}}", **options)))[0]


def agrees(node, expected):
    if node is None or expected is None:
        return node is expected
    return abs(Decimal(node.value) - expected) <= max(abs(expected) * Decimal("1e-15"), 4 * LAST_PLACE)


def test_a_formula_agrees_with_python_to_15_digits(db):
    with localcontext(prec=60):
        for seed in range(1500):
            text, _, expected = formula(Random(seed), 1 + seed % 3)
            assert agrees(value_of(db, text), expected), text


def test_an_update_stores_what_python_computes(db):
    random = Random(0)
    rows = [(number(random), number(random) or Decimal(7), number(random)) for _ in range(200)]
    data = " ".join(f":n{at} :old {a:f} ; :over {b:f} ; :times {c:f} ." for at, (a, b, c) in enumerate(rows))
    db.update(f"INSERT DATA {{ {data} }}")
    where = "?s :old ?a ; :over ?b ; :times ?c BIND(?a / ?b * ?c AS ?new)"
    db.update(f"DELETE {{ ?s :old ?a }} INSERT {{ ?s :new ?new }} WHERE {{ {where} }}")
    stored = {s.value.rpartition("n")[2]: new for s, new in db.query("SELECT ?s ?new { ?s :new ?new }")}
    assert all(agrees(stored.get(str(at)), a / b * c) for at, (a, b, c) in enumerate(rows))


def test_aggregates_agree_with_python(db):
    for seed in range(50):
        random = Random(seed)
        values = [number(random) for _ in range(1 + seed % 11)]
        table = " ".join(f"{value:f}" for value in values)
        select = "(AVG(?v) AS ?a) (SUM(?v) / COUNT(*) * 1.07 AS ?b) (SUM(DISTINCT (?v / 3) * 0.5) AS ?c)"
        a, b, c = next(iter(db.query(f"SELECT {select} {{ VALUES ?v {{ {table} }} }}")))
        mean = sum(values) / len(values)
        assert agrees(a, mean) and agrees(b, mean * Decimal("1.07")) and agrees(c, sum(set(values)) / 6), table


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("0 / 2.5", "0 decimal"),
        ("0 * (1 / 3)", "0 decimal"),
        ("1 / 3 * 3", "0.999999999999999999 decimal"),
        ("1 / 3000000 * 3000000", "1 decimal"),
        ("1 / 3 * 300 - 100", "0 decimal"),
        ("2 / 3 * 1 = 2 / 3", "true boolean"),
        ("6 * 7", "42 integer"),
        ("10 - 2 - 3 * 1", "5 integer"),
        ("1 -1/3*1.5", "0.5 decimal"),
        ("-(1 / 3) * -1.5", "0.5 decimal"),
        ("1 / 3 * 1.5 * 1e0", "0.5 double"),
        ("1 / 3 * 1.5 * xsd:float(3)", "1.5 float"),
        ("1 / 3 * 1.5 / -0e0", "-INF double"),
        ("1e0 / 4 * 2", "0.5 double"),
        ("'2'^^xsd:byte / 7 * 1.5", "0.428571428571428571 decimal"),
        ("0.3333333333333333333333333333 * 0.3", "0.099999999999999999 decimal"),
        ("ROUND(19.99 / 1.19 * 1.07 * 100) / 100", "17.97 decimal"),
        ("0.5 IN (1 / 3 * 1.5)", "true boolean"),
        ("0.5 NOT IN (2, 1 / 3 * 1.5)", "false boolean"),
        ("!(0 / 2.5)", "true boolean"),
        ("IF(EXISTS { _:s :p _:o FILTER(0 / 2.5 = 0) }, 1, 2) / 3 * 1.5", "0.5 decimal"),
        ("ABS(" * 20 + "1" + " / 4 * 4.0)" * 20, "1 decimal"),
        ("xsd:integer(97603e0)", "97603 integer"),
        ("xsd:integer(xsd:float(1e6))", "1000000 integer"),
        ("xsd:integer(-2.7e0 * 1)", "-2 integer"),
        ("xsd:integer(IF(EXISTS {}, 1e10, 0))", "10000000000 integer"),
        ("xsd:decimal(1234.5e0)", "1234.5 decimal"),
        ("xsd:integer('12') + xsd:integer(true)", "13 integer"),
        ("xsd:integer('1.5')", None),
        ("1 / 0", None),
        ("1 / 3 * 1.5 / 0.0", None),
        ("'2' * 1.5", None),
        ("'1_0'^^xsd:decimal * 1.5", None),
        ("?unbound * 1.5", None),
    ],
)
def test_a_result_has_the_value_and_the_datatype_that_the_standard_gives(db, past, expression, expected):
    for node in value_of(db, expression), value_of(db, expression, at=past):
        assert (node and f"{node.value} {node.datatype.value.partition('#')[2]}") == expected


def test_a_mistake_beside_a_formula_keeps_its_place(db):
    with pytest.raises(quadlog.InvalidSyntax) as raised:
        db.query("SELECT * {\nBIND(1 / 3 * 1.5 AS ?a)\nBIND(2 * STRLEN(1, 2) AS ?b)\n}")
    assert raised.value.line == 3
