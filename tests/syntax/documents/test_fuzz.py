"""A short, seeded run of each fuzzer."""

import pytest

from tests.syntax.documents import fuzz_documents, fuzz_rdfpatch
from tests.syntax.documents.fuzzing import mutants


@pytest.mark.parametrize("fuzzer", [fuzz_documents, fuzz_rdfpatch], ids=["documents", "rdfpatch"])
def test_mutated_input_is_refused_or_read_as_oxigraph_reads_it(fuzzer):
    for data in mutants(fuzzer.SEEDS, fuzzer.FRAGMENTS, 3000):
        fuzzer.check(data)
