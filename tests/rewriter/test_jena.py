"""The rewritings are standard SPARQL 1.1, and mean the same to Apache Jena."""

import os
import subprocess
from random import Random

import pyoxigraph as ox

import quadlog
from tests.rewriter.cases import Case, case
from tests.rewriter.stores import PROLOGUE, SETTINGS, after, document, facts_of, materialised
from tests.rewriter.test_rewrite import AWKWARD, FACTS, T
from tests.support import jena

EXAMPLES = int(os.environ.get("QUADLOG_REWRITING_EXAMPLES", "20"))
_PROGRAM = """
import java.nio.charset.StandardCharsets;
import org.apache.jena.query.*;
import org.apache.jena.riot.*;
import org.apache.jena.sparql.exec.*;
import org.apache.jena.update.UpdateFactory;

public class RunUpdates {
    public static void main(String[] arguments) throws Exception {
        String[] parts = new String(System.in.readAllBytes(), StandardCharsets.UTF_8).split("\\0", -1);
        for (int at = 0; at < parts.length; at += 3) {
            var dataset = RDFParser.fromString(parts[at], Lang.NQUADS).toDatasetGraph();
            Query ask = QueryFactory.create(parts[at + 1], Syntax.syntaxSPARQL_11);
            System.out.print(QueryExec.dataset(dataset).query(ask).ask() + "\\0");
            UpdateExec.dataset(dataset).update(UpdateFactory.create(parts[at + 2], Syntax.syntaxSPARQL_11)).execute();
            RDFDataMgr.write(System.out, dataset, Lang.NQUADS);
            System.out.print("\\0");
        }
        System.out.flush();
    }
}
"""


def test_jena_gives_the_same_answers_and_triples_as_oxigraph(tmp_path):
    cases = [Case(T, FACTS, update) for update in AWKWARD.values()] + [case(Random(seed)) for seed in range(EXAMPLES)]
    parts, expected = [], []
    for ontology, facts, update in cases:
        store = materialised(ontology, facts)
        for options in SETTINGS:
            ask = quadlog.rejection_ask(PROLOGUE + update, document(ontology), **options)
            rewritten = quadlog.rewrite(PROLOGUE + update, document(ontology), **options)
            parts += [store.dump(format=ox.RdfFormat.N_QUADS).decode(), ask, rewritten]
            expected.append((str(bool(store.query(ask))).lower(), after(rewritten, ontology, facts)))

    program = tmp_path / "RunUpdates.java"
    program.write_text(_PROGRAM)
    command = ["java", "-XX:TieredStopAtLevel=1", "-cp", jena.classpath(), str(program)]
    done = subprocess.run(command, input="\0".join(parts).encode(), capture_output=True, timeout=240)
    assert done.returncode == 0, done.stderr.decode(errors="replace")[:2000]

    output = done.stdout.decode().split("\0")[:-1]
    for index, (answer, quads, wanted) in enumerate(zip(output[::2], output[1::2], expected, strict=True)):
        store = ox.Store()
        store.load(quads, ox.RdfFormat.N_QUADS)
        assert (answer, facts_of(store)) == wanted, "\n".join(parts[3 * index : 3 * index + 3])
