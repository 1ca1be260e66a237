"""The documentation's code runs, and the source keeps its layers."""

import ast
import graphlib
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


def imports():
    """Each module's imports, those inside functions included."""
    graph = {}
    for folder, prefix in (("dtgym", ()), ("agents", ("dtgym",)), ("train", ("dtgym",))):
        for path in (ROOT / folder).rglob("*.py"):
            name = ".".join((*prefix, *path.relative_to(ROOT).with_suffix("").parts)).removesuffix(".__init__")
            graph[name] = [
                node for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.Import | ast.ImportFrom)
            ]

    def target(node, alias):
        module = getattr(node, "module", None)
        return (
            alias.name if module is None else f"{module}.{alias.name}" if f"{module}.{alias.name}" in graph else module
        )

    return {name: {target(node, alias) for node in nodes for alias in node.names} for name, nodes in graph.items()}


def test_imports_run_one_way_without_cycles():
    graph = imports()
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) > 60
    for module, imported in graph.items():
        banned = () if module.startswith("dtgym.train") else ("dtgym.train",)
        banned += () if module.startswith(("dtgym.train", "dtgym.agents")) else ("dtgym.agents",)
        banned += ("gymnasium", "torch") if module.startswith("dtgym.physics") else ()
        banned += ("dtgym.physics",) if module == "dtgym.twin.belief" else ()
        assert [name for name in imported if name.startswith(banned)] == [], module


@pytest.mark.parametrize("package", [dtgym, dtgym.agents])
def test_public_names_have_docstrings(package):
    assert all(len(getattr(package, name).__doc__) > 40 for name in package.__all__)
