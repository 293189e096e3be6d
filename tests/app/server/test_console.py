"""The console's main paths, in headless Chromium."""

import re
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

import quadlog
from tests.app.server.servers import CLASH, READ, TOKEN_SETTINGS, WRITE, load_harbour, serving
from tests.support.shared import missing

KINDS = "SELECT ?class {\n  :oldBess a ?class\n} ORDER BY ?class"
SCRIPT = "<script>window.hacked = 1</script><img src=x onerror='window.hacked = 1'>"
LINK = "javascript:window.hacked=1"
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")):
        missing("Chromium is absent")
    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=chromium, args=QUIET) as launched:
        yield launched


@pytest.fixture
def page(browser):
    """It must raise no error, break no rule of its security policy, and ask nothing of anyone else."""
    trouble = []
    with browser.new_context() as context:
        page = context.new_page()
        page.set_default_timeout(60_000)
        page.on("pageerror", trouble.append)
        page.on("dialog", trouble.append)
        page.on("console", lambda line: "Failed to load resource" in line.text or trouble.append(line.text))
        page.on("request", lambda sent: re.match(r"(blob:)?http://127\.0\.0\.1:", sent.url) or trouble.append(sent.url))
        yield page
    assert trouble == []


@pytest.fixture
def db(harbour):
    with quadlog.connect(harbour.url) as db:
        db.restore(3)
        yield db


def run(page, text, label="SPARQL query"):
    page.get_by_label(label).fill(text)
    page.keyboard.press("Control+Enter")


def cells(page):
    return page.locator(".results td")


def test_a_query_is_highlighted_run_and_rerun_at_any_version(page, harbour, db):
    db.update(CLASH, policy="brave")
    page.goto(harbour.url)
    run(page, KINDS)
    expect(cells(page)).to_have_text([":Building", ":Museum"])
    expect(page.locator(".code .keyword")).to_have_text(["SELECT", "a", "ORDER", "BY"])
    page.get_by_role("slider").fill("2")
    expect(cells(page)).to_have_text([":Lightship", ":Vessel"])
    expect(page.locator(".travel")).to_contain_text("harbourmaster")
    page.get_by_label("Inferred facts").uncheck()
    expect(cells(page)).to_have_text([":Lightship"])
    with page.expect_download() as download:
        page.get_by_role("button", name="Download CSV").click()
    assert download.value.path().read_text().split() == ["class", "http://example.org/harbour/Lightship"]
    page.get_by_role("button", name="Latest").click()
    expect(cells(page)).to_have_text([":Museum"])


def test_other_answers_and_mistakes(page, harbour):
    page.goto(harbour.url)
    run(page, "ASK {}")
    expect(page.locator(".answer")).to_have_text("true")
    run(page, "CONSTRUCT WHERE { :ida :name ?name }")
    expect(cells(page)).to_have_text([":ida", ":name", '"Ida"'])
    run(page, "SELECT *\n{ ?s ?p }")
    expect(page.get_by_role("alert")).to_contain_text("ine 2")
    expect(page.locator(".line.wrong")).to_have_text("{ ?s ?p }")
    run(page, "SELECT * { ?a ?b ?c . ?d ?e ?f . ?g ?h ?i . ?j ?k ?l . ?m ?n ?o }")
    expect(page.locator(".aside")).to_contain_text("The first 1,000 rows")
    run(page, "ASK { ?meta upd:user ?user }")
    page.get_by_label("What to query").select_option("Provenance graph")
    expect(page.locator(".answer")).to_have_text("true")


def test_the_timeline_is_live_and_leads_to_a_versions_diff_author_and_conflicts(page, harbour, db):
    page.goto(harbour.url)
    expect(page.locator(".live")).to_have_text("Live")
    version = db.update(CLASH, policy="brave", user="guide", message="She is a museum now").version
    page.locator("#timeline").get_by_text("She is a museum now").click()
    expect(page.get_by_role("heading", level=1)).to_have_text(f"Version {version}")
    expect(page.locator("dl")).to_contain_text("guide")
    expect(page.locator(".conflict")).to_contain_text(":oldBess would be both :Building and :Vessel")
    expect(page.locator(".change.removed .triple")).to_have_text([":oldBess a :Lightship", ":oldBess a :Vessel"])
    expect(page.locator(".change.added .triple")).to_have_text([":oldBess a :Museum", ":oldBess a :Building"])
    page.get_by_role("button", name="Revert").click()
    page.get_by_role("button", name="Confirm").click()
    expect(page.locator(".message")).to_have_text(f"Revert version {version}")
    assert db.query("ASK { :oldBess a :Vessel }")


def test_a_resource_has_facts_sources_history_and_derivations(page, harbour, db):
    db.update("DELETE DATA { :puffin :name 'Puffin' }", user="painter")
    page.goto(harbour.url)
    page.get_by_label("Go to a resource").fill(":puffin")
    page.keyboard.press("Enter")
    facts, incoming, history = (page.locator("main .card").nth(n) for n in range(3))
    expect(facts.locator("tr", has_text=":Ferry").locator(".chip")).to_have_text([":registry"])
    expect(incoming).to_contain_text(":captainOf")
    expect(history.locator("tbody tr").first).to_contain_text(re.compile("Puffin.*harbourmaster.*painter"))
    facts.get_by_role("link", name="why?").first.click()
    tree = page.locator(".tree", has_text="range")
    expect(tree.locator(".node.inferred .triple")).to_have_text([":puffin a :Vessel"])
    expect(tree.locator(".node.stated .triple")).to_have_text(
        [":ida :captainOf :puffin", ":captainOf rdfs:range :Vessel"]
    )
    page.get_by_role("link", name="Sources").click()
    page.locator("tr", has_text=":crew").first.get_by_text("Browse").click()
    expect(cells(page)).to_have_count(6)


def test_an_update_is_previewed_under_each_policy_and_then_committed(page, harbour, db):
    before = db.version
    page.goto(f"{harbour.url}/#/update")
    run(page, CLASH, "SPARQL update")
    expect(page.locator(".policy header .badge")).to_have_text(["rejected", "applied", "partial", "applied"])
    expect(page.locator("[data-policy=brave] .removed").first).to_contain_text(":Lightship")
    expect(page.get_by_role("button", name="Commit as cautious")).to_be_disabled()
    page.get_by_label("SPARQL update").press("Space")
    expect(page.locator(".policy")).to_have_count(0)
    assert db.version == before
    page.get_by_label("Author").fill("guide")
    page.get_by_role("button", name="Preview").click()
    page.get_by_role("button", name="Commit as brave").click()
    expect(page.get_by_role("status")).to_contain_text(f"Committed as version {before + 1}")
    assert (db.show().user, db.show().options.policy) == ("guide", "brave")


def test_data_stays_text_on_every_page(page, harbour, db):
    def check():
        expect(page.locator("main")).to_contain_text(SCRIPT)
        expect(page.locator("body script, main img, aside img, [href^='javascript:' i]")).to_have_count(0)
        assert page.evaluate("window.hacked") is None

    update = (
        f'INSERT DATA {{ GRAPH <{LINK}> {{ <{LINK}> :captainOf <{LINK}1> ; :name "{SCRIPT}" ; <{LINK}> <{LINK}> }} }}'
    )
    page.goto(f"{harbour.url}/#/update")
    run(page, update, "SPARQL update")
    expect(page.locator(".policy")).to_have_count(4)
    check()
    db.update(update, user=SCRIPT, message=SCRIPT)
    db.name(SCRIPT)
    page.locator("#timeline .what", has_text=SCRIPT).click()
    expect(page.locator(".message")).to_have_text(SCRIPT)
    check()
    page.get_by_role("link", name="Query this version").click()
    run(page, f"SELECT ?s ?o {{ ?s :name ?o FILTER(?s = <{LINK}>) }}")
    expect(cells(page)).to_have_text([f"<{LINK}>", f'"{SCRIPT}"'])
    check()
    cells(page).get_by_role("link").click()
    expect(page.get_by_role("heading", level=1)).to_have_text(SCRIPT)
    check()
    page.get_by_role("link", name="why?").first.click()
    expect(page.locator(".tree")).to_contain_text(LINK)
    check()


def test_a_server_with_tokens_asks_for_one(page, folder):
    def sign_in(token):
        page.get_by_label("Token").fill(token)
        page.keyboard.press("Enter")

    with serving(folder, **TOKEN_SETTINGS) as server, quadlog.connect(server.url, WRITE) as db:
        page.goto(f"{server.url}/#/update")
        sign_in("a-wrong-guess")
        expect(page.get_by_role("alert")).to_contain_text("not one of this server's tokens")
        sign_in(READ)
        expect(page.locator("main")).to_contain_text("may only read")
        load_harbour(db)
        expect(page.locator("#timeline li")).to_have_count(4)
        page.get_by_role("button", name="Sign out").click()
        expect(page.get_by_label("Token")).to_be_visible()
