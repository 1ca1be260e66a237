"""The documentation's code runs, and its links lead somewhere."""

import re
import runpy
from pathlib import Path

import pytest

import dtgym
import dtgym.agents

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_code_in_the_docs_runs(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(blocks(page)), {})
    assert capsys.readouterr().out


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda script: script.name)
def test_examples_run(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.argv", [str(script), "2"])
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out


def test_the_footbridge_builds_and_runs(cli):
    cli("build", ROOT / "examples/footbridge.toml", "--quick", "--out", "footbridge")
    assert dtgym.load_structure("footbridge").units == ("m/s^2",) * 6
    cli("simulate", "footbridge", "--out", "test.npz")
    assert cli.json("monitor", "footbridge", "test.npz", "--journal", "j.db")["steps"][0]["status"] == "accepted"


def test_links_in_the_docs_lead_somewhere():
    links = [(page, link) for page in PAGES for link in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text())]
    assert links and [link for page, link in links if not (page.parent / link).exists()] == []


@pytest.mark.parametrize("package", [dtgym, dtgym.agents])
def test_public_names_have_docstrings(package):
    assert all(len(getattr(package, name).__doc__) > 40 for name in package.__all__)
