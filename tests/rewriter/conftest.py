import pytest

import quadlog

pytest.register_assert_rewrite("tests.rewriter.stores")


@pytest.fixture(scope="package")
def db(tmp_path_factory):
    with quadlog.open(tmp_path_factory.mktemp("rewriting") / "kb") as database:
        yield database
