import json
from dataclasses import dataclass

import pytest

from onboard.cli import app, main


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))


@pytest.fixture
def onboard(capfd, tmp_path, monkeypatch):
    """Runs a command line in a fresh folder, and checks its exit status."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(app, "PLUGIN_GROUP", "onboard.no-plugins")

    def run(*arguments, status=0):
        capfd.readouterr()
        outcome = Outcome(main([str(argument) for argument in arguments]), *capfd.readouterr())
        assert outcome.status == status, outcome.err
        return outcome

    return run


@pytest.fixture
def refused(onboard, tmp_path):
    """Runs a command line that must fail with one line and change no file, and returns the line."""

    def run(*arguments):
        before = {file: file.read_bytes() for file in tmp_path.iterdir()}
        outcome = onboard(*arguments, status=2)
        assert outcome.out == ""
        assert outcome.err.startswith("error: ") and outcome.err.count("\n") == 1, outcome.err
        assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before
        return outcome.err

    return run
