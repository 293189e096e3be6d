"""One operation under one policy (Disjointness, section 4)."""

from quadlog_rewriter.changes import Change, Deletion, insertion
from quadlog_rewriter.clashes import Clashes
from quadlog_rewriter.ontology import Ontology
from quadlog_rewriter.templates import Templates, legal, typings
from quadlog_rewriter.text import Lines, Names, any_solution, block, group, union
from quadlog_rewriter.where import Renaming, Where, apart, unchanged
from quadlog_schemas.settings import Options, Policy
from quadlog_syntax.sparql.algebra import Group, Modify


class Rewriting:
    """Call one of `update` and `ask`, once."""

    def __init__(self, operation: Modify, ontology: Ontology, options: Options, names: Names) -> None:
        self._ontology = ontology
        self._policy = options.policy
        self._skip = options.skips_self_conflicts
        self._names = names
        self._where = Where(operation.where, names)
        self._templates = Templates(ontology, operation.where.group if operation.where else Group())
        self._effects = self._templates.effects(operation.insert)
        self._deletes = legal(operation.delete)
        self._deleted_types = typings((triple, self._templates.condition_of(triple)) for triple in self._deletes)
        claims = typings(self._effects)
        self._clashes = Clashes(claims, self._deleted_types, self._where, ontology, names, skip=self._skip)

    @property
    def may_be_rejected(self) -> bool:
        return bool(self._clashes.rivals or (self._policy is Policy.CAUTIOUS and self._clashes.threatened()))

    def ask(self) -> Lines:
        """A query that is true if quadlog would reject the operation."""
        arms = self._objections() + (self._clashes.none_safe() if self._skip else [])
        return self._where.prologue + block("ASK", union(arms) if arms else ["FILTER(false)"])

    def update(self) -> Lines:
        clashes, names = self._clashes, self._names
        is_fainthearted = self._policy is Policy.FAINTHEARTED and bool(clashes.threatened())
        # Fainthearted deletes for every binding and inserts for some, so each has a branch of its own.
        is_split = is_fainthearted and bool(self._deletes)
        gate = self._gate()
        bindings = clashes.bindings(unchanged) + (clashes.without_clashing(unchanged) if is_fainthearted else [])
        insert = insertion(self._effects, self._templates, names, pin=is_split)
        rename = apart(names) if is_split else unchanged
        delete = self._deletion(rename)
        if is_split:
            where = union([clashes.bindings(rename) + delete.binds, bindings + insert.binds])
        else:
            where = bindings + insert.binds + delete.binds
        return [
            *self._where.prologue,
            *(block("DELETE", delete.template) if delete.template else []),
            *(block("INSERT", insert.template) if insert.template or not delete.template else []),
            *block("WHERE", gate + where),
        ]

    def _deletion(self, rename: Renaming) -> Change:
        deletion = Deletion(self._ontology, self._names, rename)
        deletion.add_edges(self._deletes)
        for typing in self._deleted_types:
            deletion.add_types(typing)
        # Algorithm 4 ends with the brave update, but once its check has passed there is nothing more to delete.
        if self._policy is Policy.BRAVE:
            for claim, opponents in self._clashes.threatened().items():
                deletion.add_types(claim._replace(classes=frozenset(opponents)))
        return deletion.change()

    def _objections(self) -> list[Lines]:
        """If one of these patterns matches, nothing may change."""
        among_inserts = [] if self._skip else self._clashes.among_inserts()
        return among_inserts + (self._clashes.with_store() if self._policy is Policy.CAUTIOUS else [])

    def _gate(self) -> Lines:
        """A group with one solution, or with none if there is an objection. It takes the place of the paper's ASK."""
        if not (objections := self._objections()):
            return []
        flag = self._names.fresh("?proceed")
        return group([f"VALUES {flag} {{ true }}", *block("MINUS", any_solution(flag, union(objections)))])
