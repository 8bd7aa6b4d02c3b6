"""Sweeps on real clusters. Every socket is on loopback."""

import csv
import json
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from html.parser import HTMLParser

import numpy as np
import pytest

from firmware_sim.sweep import cluster
from onboard.cli import main
from tests.support.scenes import scene

ONBOARD = [sys.executable, "-m", "onboard.cli"]
HOSTILE = ["=1+1.npy", '<img src=x onerror="x()">&$\\frac$.npy', 'a,"b"\nc é.npy']
PATIENCE = 300  # seconds; only a hang takes so long


@pytest.fixture
def scenes(tmp_path):
    (folder := tmp_path / "scenes").mkdir()
    for seed, name in enumerate(HOSTILE):
        np.save(folder / name, scene(48, 64, 3, seed=seed))
    return folder


def table_of(folder):
    with (folder / "sweep.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def without_times(rows):
    return [{name: value for name, value in row.items() if not name.endswith("seconds")} for row in rows]


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def journal_lines(folder):
    path = folder / "sweep.jsonl"
    return path.read_bytes().count(b"\n") if path.exists() else 0


@contextmanager
def running(command, **settings):
    with subprocess.Popen(list(map(str, command)), **settings) as process:
        try:
            yield process
        finally:
            process.kill()


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.text, self.sources = "", []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_data(self, data):
        self.text += data

    def handle_starttag(self, tag, attributes):
        self.sources += [value for name, value in attributes if name == "src"]


def test_a_local_sweep_survives_a_bad_scene_and_an_interruption(scenes, tmp_path, capfd, monkeypatch):
    (scenes / "broken.tif").write_bytes(b"II*\0 no more")
    out = tmp_path / "out"
    arguments = [
        "sweep",
        str(scenes),
        "--out",
        str(out),
        "--codec",
        "pyramid,btc,jpeg-2000",
        "--workers",
        "1",
        "--json",
    ]
    arguments += ["--rate", "1,1.5,2,3", "--link", "clean", "--link", "ber=1e-4", "--seeds", "2"]
    with running([*ONBOARD, *arguments]) as first:
        wait_until(lambda: journal_lines(out) >= 3)
        first.send_signal(signal.SIGTERM)
        assert first.wait(PATIENCE) == 128 + signal.SIGTERM
    with (out / "sweep.jsonl").open("a") as journal:
        journal.write('\n["cut sho')
    capfd.readouterr()

    assert main(arguments) == 0
    printed, warned = capfd.readouterr()
    report, rows = json.loads(printed), table_of(out)
    assert 3 <= report["resumed"] < report["rows"] - 1 and report["rows"] == len(rows) == 3 * 9 * 3 + 1
    assert [row["scene"] for row in rows if row["status"] != "ok"] == ["broken.tif"] and "broken.tif" in warned
    assert {row["scene"] for row in rows} == {"broken.tif", "'=1+1.npy", *HOSTILE[1:]}
    page = Page(out / "sweep.html")
    assert all(name in page.text for name in HOSTILE)
    assert len(page.sources) == 4 + 3 and all(source.startswith("data:image/png") for source in page.sources)

    monkeypatch.setattr(cluster, "connect", lambda *_: pytest.fail("nothing is left for a cluster to do"))
    assert main(arguments) == 0 and table_of(out) == rows


def test_a_sweep_outlives_a_worker(scenes, tmp_path):
    dask, quiet = [sys.executable, "-m", "dask"], {"stderr": subprocess.DEVNULL, "cwd": tmp_path}
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    contact, out = tmp_path / "scheduler.json", tmp_path / "out"
    with ExitStack() as stack:
        stack.enter_context(running([*dask, "scheduler", *local, "--port", 0, "--scheduler-file", contact], **quiet))
        wait_until(lambda: contact.exists() and contact.read_text().rstrip().endswith("}"))
        address = json.loads(contact.read_text())["address"]
        worker = [*dask, "worker", address, *local, "--nthreads", 1, "--no-nanny"]
        workers = [stack.enter_context(running(worker, **quiet)) for _ in range(2)]
        with cluster.connect(address, None) as client:
            client.wait_for_workers(2, timeout=PATIENCE)
        arguments = [
            "sweep",
            str(scenes),
            "--codec",
            "adaline,jpeg-2000,lerc",
            "--link",
            "clean",
            "--scheduler",
            address,
        ]
        arguments += ["--rate", "1.5,2,2.5,3,3.5,lossless"]
        sweep = stack.enter_context(running([*ONBOARD, *arguments, "--out", out]))
        wait_until(lambda: journal_lines(out) >= 4)
        workers[0].kill()
        assert journal_lines(out) < 54, "the worker ended in mid-run"
        assert sweep.wait(PATIENCE) == 0
        assert main([*arguments, "--out", str(tmp_path / "calm")]) == 0
    rows = table_of(out)
    assert [row["status"] for row in rows] == ["ok"] * 54
    assert without_times(rows) == without_times(table_of(tmp_path / "calm"))


def test_bad_input_gets_one_line_and_leaves_nothing(scenes, tmp_path, capfd, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.2)
    (tmp_path / "bad").mkdir()
    (tmp_path / "bad" / "a.png").write_bytes(b"")
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        nobody = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        for arguments, message in [
            ([tmp_path / "none"], "not a folder"),
            ([tmp_path / "bad"], "could be measured"),
            ([scenes, "--scheduler", nobody], "no Dask scheduler answers"),
            ([scenes, "--scheduler", nobody, "--workers", 2], "give one of them"),
        ]:
            assert main(["sweep", *map(str, arguments), "--out", str(tmp_path / "out")]) == 2
            error = capfd.readouterr().err
            assert message in error and error.count("\n") == 1 and not (tmp_path / "out").exists()
