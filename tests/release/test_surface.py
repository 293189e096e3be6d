"""Every name, argument, field, flag and route of the release is still there."""

import httpx
import pytest

from tests.release.installation import TODAY


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with TODAY.serving(tmp_path_factory.mktemp("served") / "kb") as url:
        yield url


@pytest.fixture(scope="module")
def then(release, tmp_path_factory):
    place = tmp_path_factory.mktemp("then")
    with release.serving(place / "served") as url:
        return release.run("surface", place / "kb", url)


@pytest.fixture(scope="module")
def now(server, tmp_path_factory):
    return TODAY.run("surface", tmp_path_factory.mktemp("now") / "kb", server)


def test_all_that_the_release_offered_is_offered(then, now):
    lost = sorted(set(then["offers"]) - set(now["offers"]))
    assert not lost, "\n".join(["No longer true:", *lost])


def test_nothing_of_the_release_demands_more(then, now):
    more = {name: set(now["demands"].get(name, ())) - set(needs) for name, needs in then["demands"].items()}
    assert {name: needs for name, needs in more.items() if needs} == {}


def test_the_search_finds_each_sort_of_thing(then):
    assert {
        "open takes mode in place 1",
        "open has timeout=120 by default",
        "Database.update takes policy=",
        "Producer.update takes parameters=",
        "connect().history.query takes sparql in place 0",
        "rdflib's store quadlog has commit",
        "Evidence has because",
        "Policy.BRAVE is 'brave'",
        "InvalidSyntax is a InvalidRequest",
        "Rejected has receipt",
        "$ quadlog worker projector --log is also $QUADLOG_LOG",
        "$ quadlog serve --port is 7878 by default",
        "$ quadlog show --format may be 'patch'",
        "GET /changes takes since in its query",
        "The JSON of Verification has problems",
    } - set(then["offers"]) == set()


def test_the_routes_that_openapi_leaves_out_still_answer(release, server):
    order = ["PUT", "POST", "GET", "HEAD", "DELETE"]
    routes = sorted(release.run("unlisted_routes"), key=lambda route: order.index(route[0]))
    assert ["DELETE", "/store/{path:path}"] in routes and ["GET", "/"] in routes
    with httpx.Client(base_url=server, trust_env=False, timeout=120) as client:
        for method, path in routes:
            body = {"content": "<urn:a> <urn:b> 1 .", "headers": {"Content-Type": "text/turtle"}}
            response = client.request(method, path.replace("{path:path}", "ships"), **body if method[0] == "P" else {})
            assert response.is_success, (method, path, response.text)
