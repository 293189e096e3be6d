"""The console on a database in owl mode."""

from playwright.sync_api import expect

from tests.app.server.servers import serving
from tests.app.server.test_console import browser, page  # noqa: F401


def test_it_shows_clashes_and_derivations_by_owl_rules(closed, page):  # noqa: F811
    with serving(closed) as client:
        page.goto(f"{client.url}/#/version?at=4")
        expect(page.locator(".conflict")).to_contain_text("cannot both hold: :born has at most one value (prp-fp)")
        expect(page.locator(".conflict strong")).to_have_text("Clash tolerated: ")
        expect(page.locator(".changes")).to_contain_text("Clash opened (prp-fp)")
        page.goto(f"{client.url}/#/why?s=:lab&p=:partOf&o=:uni")
        expect(page.locator(".rule").first).to_contain_text(":partOf is transitive")
