"""Keeps the closure of `semantics.rules`, a set of changes at a time. Speed lives here, and no meaning does.

`closure.py` has the algorithm. It runs the rules of one fact as tables (`effects.py`, and backwards `causes.py`),
transitive rules as products of paths (`transitive.py`), and all others as joins (`joins.py`).
"""
