"""What `import requite` promises."""

import doctest
import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest

import requite

OPTIONS = doctest.NORMALIZE_WHITESPACE


def run_examples(documented, name):
    runner = doctest.DocTestRunner(optionflags=OPTIONS)
    for test in doctest.DocTestFinder(recurse=documented is not requite).find(documented, name):
        runner.run(test)
    return runner.summarize(verbose=False)


@pytest.mark.parametrize("name", ["requite", *requite.__all__])
def test_each_public_name_has_an_example_that_runs(name):
    documented = requite if name == "requite" else getattr(requite, name)
    assert ">>>" in documented.__doc__
    failed, attempted = run_examples(documented, name)
    assert (failed, attempted > 0) == (0, True)


@pytest.mark.parametrize("cls", [requite.Market, requite.Pairs, requite.Side, requite.Results])
def test_public_members_are_described(cls):
    members = [member for name, member in vars(cls).items() if not name.startswith("_")]
    assert members
    assert all(inspect.getdoc(member) for member in members)


def test_other_names_are_not_offered():
    assert dir(requite) == requite.__all__
    with pytest.raises(AttributeError, match="Snapshot"):
        _ = requite.Snapshot


def test_the_manuals_python_runs(tmp_path, monkeypatch):
    page = (Path(__file__).parents[2] / "docs" / "proving.md").read_text()
    monkeypatch.chdir(tmp_path)
    subprocess.run([sys.executable, "-m", "app", "generate", "city", "--scale", "0.03"], check=True)
    scope = {}
    for block in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(block, scope)
    assert len(scope["results"]["mine"].matches) == 3


def test_the_readmes_python_runs(tmp_path, monkeypatch, capsys):
    page = (Path(__file__).parents[2] / "README.md").read_text()
    monkeypatch.chdir(tmp_path)
    subprocess.run([sys.executable, "-m", "app", "generate", "town", "--scale", "0.03"], check=True)
    scope = {}
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], scope)
    assert "against recent" in capsys.readouterr().out
    assert (tmp_path / "gains.png").stat().st_size > 1000


def test_the_manuals_market_in_memory_prints_what_the_page_says(capsys):
    page = (Path(__file__).parents[2] / "docs" / "files.md").read_text()
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], {})
    assert capsys.readouterr().out == re.search(r"```text\n(.*?)```", page, re.DOTALL)[1]


def test_it_loads_no_service_and_no_frames_beside_a_projects_own_app(tmp_path):
    (tmp_path / "app").mkdir()
    (tmp_path / "app" / "__init__.py").write_text("OWNER = 'theirs'")
    program = """
import sys, app, requite
market = requite.Market(policy="greedy")
market.add_users([{"id": name, "gender": "f", "seeking": "f"} for name in "ab"])
[getattr(requite, name) for name in requite.__all__]
print(app.OWNER, list(requite.simulate(market)), *{name.partition(".")[0] for name in sys.modules})
"""
    printed = subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path, text=True)
    assert printed.startswith("theirs ['greedy']")
    unwanted = "fastapi starlette httpx uvicorn sqlalchemy psycopg alembic celery kombu redis"
    assert not {*unwanted.split(), "workers", "pandas", "polars"} & set(printed.split())
