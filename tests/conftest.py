import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest
from hypothesis import settings

SAMPLES = Path(__file__).parent / "samples"

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=25)
settings.load_profile("seeded")
# Set before NumPy loads. The tests already run side by side, and a child process should round as this one does.
os.environ["OMP_NUM_THREADS"] = "1"


class Command:
    """The command line, in this process."""

    def __init__(self, capsys):
        from dtgym.train.cli import main

        self.capsys, self.main = capsys, main

    def __call__(self, *arguments):
        status = self.main(list(map(str, arguments)))
        captured = self.capsys.readouterr()
        assert status == 0, captured.err
        return captured.out

    def json(self, *arguments):
        return json.loads(self(*arguments, "--json"))

    def error(self, *arguments):
        assert self.main(list(map(str, arguments))) != 0
        lines = [line for line in self.capsys.readouterr().err.splitlines() if line and "━" not in line]
        assert len(lines) == 1 and lines[0].startswith("error: "), lines
        return lines[0]


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Command(capsys)


@pytest.fixture
def tiny(tmp_path):
    """A private copy of a small built structure."""
    return Path(shutil.copytree(SAMPLES / "format-1" / "tiny", tmp_path / "tiny"))


@pytest.fixture
def edited(tmp_path):
    """Write the tiny structure's TOML with some text replaced."""

    def write(*pairs):
        text = (SAMPLES / "tiny.toml").read_text()
        for old, new in pairs:
            assert old in text
            text = text.replace(old, new, 1)
        (tmp_path / "edited.toml").write_text(text)
        return tmp_path / "edited.toml"

    return write


@pytest.fixture
def start(tmp_path):
    """Start the command line in a process of its own, which ends with the test."""
    processes = []

    def launch(*arguments):
        command = [sys.executable, "-m", "dtgym.train.cli", *map(str, arguments)]
        processes.append(subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL))
        return processes[-1]

    yield launch
    for process in processes:
        process.kill()
        process.communicate()


@pytest.fixture
def wait_for():
    def wait(condition):
        deadline = time.monotonic() + 240
        while not condition():
            assert time.monotonic() < deadline, "it never happened"
            time.sleep(0.005)

    return wait


@pytest.fixture(params=["numpy", "portable", "avx2"])
def build(request, monkeypatch):
    """Run the test on NumPy alone, and on each build of the kernels."""
    from dtgym import kernels

    builds = {"numpy": None} | kernels.builds()
    if request.param not in builds:
        pytest.skip(f"this machine has no {request.param} build of the kernels")
    monkeypatch.setattr(kernels, "compiled", builds[request.param])
