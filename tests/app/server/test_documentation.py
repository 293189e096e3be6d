import re

import typer.main

from quadlog.cli import application
from quadlog.server.app import ROUTERS
from tests.support.shared import ROOT

PAGE = (ROOT / "docs" / "http.md").read_text()


def test_the_python_examples_run(harbour):
    examples = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
    for example in examples:
        exec(example.replace("http://localhost:7878", harbour.url), {})
    assert (len(examples), harbour.ask("ASK { :skua a :Vessel . :petrel a :Vessel }")) == (2, True)


def test_every_route_and_flag_is_there():
    flags = {each.opts[0] for each in typer.main.get_command(application()).commands["serve"].params} - {"db"}
    paths = {route.path for router in ROUTERS for route in router.routes if route.include_in_schema}
    assert {name for name in flags | paths if name not in PAGE} == set()
