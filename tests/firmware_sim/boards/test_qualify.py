import codecs
import json
import re
import shutil

import numpy as np
import pytest

from export.library import targets
from firmware_sim.qualification.reading import SHIPPED, read_study
from onboard import models
from onboard.cli import main
from onboard.network.loading import pack_network
from onboard.network.runner import Network
from tests.firmware_sim.boards.benches import ARM, require_tools, weighty_bit
from tests.support.networks import network
from tests.support.scenes import scene

# The board is emulated, so its clock is a count and every figure is the same on any machine.
PROFILE = """\
version = 1
name = "Café <b>"

[camera]
width = 200
bands = 2
bit_depth = 13
line_rate = 100
rows = 96

[codec]
name = "pyramid"
step = 16

[board]
target = "armv7"
clock = "667MHz"

[link]
bit_rate = "1M"
ebn0 = 10

[requirements]
memory = "2MiB"
psnr = 50
"""


@pytest.fixture
def qualify(tmp_path, monkeypatch, capsys):
    """Runs the command on a changed profile: its status, its JSON, and its messages."""
    monkeypatch.chdir(tmp_path)

    def run(*changes, name="profile.toml"):
        text = PROFILE
        for old, new in changes:
            assert old in text
            text = text.replace(old, new)
        (tmp_path / "profile.toml").write_text(text, encoding="utf-8")
        status = main(["qualify", *[name] * bool(name), "--json"])
        printed = capsys.readouterr()
        return status, json.loads(printed.out or "null"), printed.err

    return run


@pytest.fixture
def arm():
    for target in ARM:
        require_tools(target)


def by_name(report):
    return {each["name"]: each for each in report["requirements"] + report["boards"][0]["requirements"]}


def test_a_profile_that_is_met(qualify, arm, tmp_path):
    status, report, _ = qualify()
    (board,) = report["boards"]
    assert (status, report["passed"], board["name"], board["bit_exact"]) == (0, True, "armv7", True)
    for each in by_name(report).values():
        assert each["method"] and each["margin"] == abs(each["limit"] - each["measured"])
    timed = {name for name, each in by_name(report).items() if each["estimate"]}
    assert timed == {"mean strip time", "worst strip time", "throughput"}
    rows_a_second = 667e6 * 0.7 / (board["instructions_per_sample"] * 200 * 2)
    assert by_name(report)["throughput"]["measured"] == pytest.approx(rows_a_second)
    assert json.loads((tmp_path / "out" / "qualification.json").read_text()) == report
    page = (tmp_path / "out" / "qualification.html").read_text(encoding="utf-8")
    assert "Café &lt;b&gt;" in page and "assumed 0.7 a cycle and 667 MHz" in page and "Where the time goes" in page


@pytest.mark.parametrize(
    ("change", "failed"),
    [
        (('"2MiB"', '"100KiB"'), {"memory"}),
        (('"1M"', '"20k"'), {"link rate"}),
        (('"1M"', '"1M"\ncontacts = [[0, 10]]'), {"link rate"}),
        (("ebn0 = 10", "ebn0 = 8"), {"link margin"}),
        (("psnr = 50", "psnr = 90\nrmse = 1\nmax_error = 1"), {"PSNR", "RMSE", "maximum error"}),
        (("psnr = 50", "stack = 100\ncode = 100\nlatency = 0.1"), {"stack", "code size", "latency"}),
        (('"667MHz"', '"2MHz"'), {"mean strip time", "worst strip time", "throughput", "lost rows"}),
        (("[link]", '[[fault]]\nkind = "reset"\nrow = 80\n[link]'), {"lost rows"}),
    ],
    ids=lambda value: "" if isinstance(value, tuple) else ", ".join(sorted(value)),
)
def test_a_profile_that_cannot_be_met_says_what_fails_and_by_how_much(qualify, arm, tmp_path, change, failed):
    status, report, messages = qualify(change)
    assert (status, report["passed"]) == (1, False)
    assert {name for name, each in by_name(report).items() if not each["passed"]} == failed
    for name in failed:
        each = by_name(report)[name]
        assert each["margin"] == -abs(each["limit"] - each["measured"])
        assert re.search(rf"^failed: \w+: {name} is .* and must be .*: (over|short) by \d", messages, re.MULTILINE)
    assert "FAILED" in (tmp_path / "out" / "qualification.html").read_text(encoding="utf-8")


def test_a_board_that_sends_other_bytes_is_not_bit_exact(qualify, arm):
    faults = f'[[fault]]\nkind = "tables"\nrow = 0\nbit = {weighty_bit()}\n'
    status, report, _ = qualify(("[link]", f"[firmware]\nscrub = false\n{faults}[link]"))
    assert (status, report["boards"][0]["bit_exact"], by_name(report)["faults reported"]["passed"]) == (1, False, False)


def test_a_board_of_ones_own_without_a_clock_has_no_speed(qualify, arm, program):
    status, report, _ = qualify(('"armv7"', f'"host"\ncommand = {json.dumps([program, "--no-clock"])}'))
    assert (status, report["boards"][0]["bit_exact"], by_name(report)["throughput"]["measured"]) == (1, True, None)


def test_the_default_runs_on_the_host_and_both_arm_boards(qualify, arm):
    boards = qualify(name=None)[1]["boards"]
    assert [(board["name"], board["bit_exact"]) for board in boards] == [(name, True) for name in ("host", *ARM)]
    assert all(board["passed"] for board in boards if board["timing"]["estimate"])


def test_a_missing_emulator_skips_an_optional_board_and_stops_any_other(qualify, arm, monkeypatch):
    monkeypatch.setattr(targets.shutil, "which", lambda name: None)
    _, report, messages = qualify(name=None)
    assert "armv7" in report["skipped"] and report["boards"][0]["name"] == "host" and "qemu-user" in messages
    status, _, messages = qualify()
    assert status == 2 and "apt install qemu-user" in messages


@pytest.mark.parametrize("name", sorted(SHIPPED.keys() - {"quick"}))
def test_the_shipped_profiles_are_met(qualify, arm, name):
    assert all(board.is_example for board in read_study(name).profile.board)
    report = qualify(name=name)[1]
    assert all(board["bit_exact"] for board in report["boards"])
    if all(board["timing"]["estimate"] for board in report["boards"]):
        assert report["failures"] == []


def test_the_firmware_command_writes_a_program_that_qualifies(qualify, arm, capsys):
    assert main(["firmware", "flight", "--target", "armv7", "--codec", "pyramid"]) == 0
    capsys.readouterr()
    command = json.dumps([shutil.which("qemu-arm"), "flight", "--no-clock"])
    assert qualify(('"armv7"', f'"armv7"\ncommand = {command}'))[1]["boards"][0]["bit_exact"]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (("width", "widht"), "no key camera.widht; did you mean width?"),
        (("[link]", "[radio]"), "no key radio; use version"),
        (("line_rate = 100\n", ""), "camera.line_rate is missing"),
        (("width = 200", "width = 0"), "camera.width is 0"),
        (("width = 200", "width = true"), "camera.width is True"),
        (("width = 200", 'width = "wide"'), "camera.width is 'wide'"),
        (("line_rate = 100", "line_rate = nan"), "camera.line_rate is nan"),
        (("rows = 96", "rows = 9_000_000"), "rows is 9,000,000"),
        (("rows = 96", 'preset = "tv"'), "no preset 'tv'; choose from line-2048"),
        (("rows = 96", 'scene = "gone.tif"'), "gone.tif"),
        (('"2MiB"', '"lots"'), "requirements.memory: 'lots' is not a size"),
        (('"1M"', '"fast"'), "link.bit_rate: 'fast' is not a bit rate"),
        (('"667MHz"', '"quick"'), "board[1].clock: 'quick' is not a frequency"),
        (('"armv7"', '"z80"'), "board[1].target: there is no target 'z80'"),
        (('"armv7"', '"armv7"\ntcp = "5000"'), "board[1].tcp is '5000'; write it as HOST:PORT"),
        (('"armv7"', '"armv7"\nserial = "a"\ncommand = ["b"]'), "keep one"),
        (('"pyramid"', '"jpeg"'), "codec: there is no codec 'jpeg'"),
        (("step = 16", "stepp = 16"), "codec: pyramid has no option stepp"),
        (("step = 16", "step = -1"), "codec: step"),
        (("step = 16", "threads = 2"), "no key codec.threads"),
        (("ebn0 = 10", "interleave = 7"), "link: CCSDS has no interleave 7"),
        (("ebn0 = 10", "buffer = 100"), "link: the transmit buffer holds no frame"),
        (("ebn0 = 10", "contacts = [[5, 1]]"), "link: contacts must be"),
        (("ebn0 = 10", "contacts = [[0, 0.0001]]"), "link: no contact is as long as one frame"),
        (("[link]", '[fault]\nkind = "fire"\nrow = 1\n[link]'), "fault[1].kind is 'fire'"),
        (("[link]", '[fault]\nkind = "reset"\nrow = 96\n[link]'), "fault[1].row is 96"),
        (("version = 1", "version = 2"), "version is 2, and this Onboard reads version 1"),
        (("[camera]", "[camera"), "is not TOML (Expected ']'"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_wrong_key_or_value_is_named(qualify, tmp_path, change, words):
    status, report, messages = qualify(change)
    assert (status, report, messages.count("\n")) == (2, None, 1) and words in messages
    assert not (tmp_path / "out").exists()


def test_an_unknown_profile_lists_those_that_ship(qualify):
    status, _, messages = qualify(name="cubsat")
    assert status == 2 and "cubesat, drone, hyperspectral" in messages


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_a_file_from_a_windows_editor_is_read(tmp_path, encoding):
    mark = codecs.BOM_UTF16_BE * (encoding == "utf-16-be")
    (tmp_path / "plain.toml").write_text(PROFILE, encoding="utf-8")
    (tmp_path / "saved.toml").write_bytes(mark + PROFILE.replace("\n", "\r\n").encode(encoding))
    assert read_study(tmp_path / "saved.toml").profile == read_study(tmp_path / "plain.toml").profile


def test_a_code_page_is_harmless_in_a_comment_and_refused_in_a_value(tmp_path):
    path = tmp_path / "ansi.toml"
    path.write_bytes(PROFILE.replace('name = "Café', "# Café").encode("cp1252"))
    assert read_study(path).name == "ansi"
    path.write_bytes(PROFILE.encode("cp1252"))
    with pytest.raises(ValueError, match="save it as UTF-8"):
        read_study(path)


def test_a_scene_is_found_beside_its_profile_and_scanned_as_it_is(tmp_path):
    image = scene(30, 120, 3, np.int16, 12)
    (tmp_path / "scenes").mkdir()
    np.save(tmp_path / "scenes" / "field.npy", image)
    text = PROFILE.replace("rows = 96", "scene = 'scenes\\field.npy'")
    (tmp_path / "own.toml").write_text(text, encoding="utf-8")
    mirrored = np.pad(image[..., :2], ((0, 50), (0, 80), (0, 0)), "symmetric")
    assert np.array_equal(read_study(tmp_path / "own.toml").scenario.camera.rows(0, 80), mirrored)
    (tmp_path / "own.toml").write_text(text.replace("bit_depth = 13", "bit_depth = 8"), encoding="utf-8")
    with pytest.raises(ValueError, match=r"camera\.scene: .* set the camera's bit_depth to 1[12]"):
        read_study(tmp_path / "own.toml")


@pytest.fixture
def for_a_network(tmp_path):
    """The changes that make the profile a network's."""
    (tmp_path / "net.obw").write_bytes(pack_network(network("unet").table))
    return [
        ('[codec]\nname = "pyramid"\nstep = 16', '[network]\nmodel = "net.obw"'),
        ('[link]\nbit_rate = "1M"\nebn0 = 10', ""),
        ("psnr = 50", "latency = 1"),
        ("bands = 2", "bands = 4"),
    ]


def test_a_network_is_qualified_like_a_codec(qualify, arm, for_a_network, tmp_path):
    status, report, _ = qualify(*for_a_network)
    board, found = report["boards"][0], by_name(report)
    assert (status, board["bit_exact"], report["requirements"]) == (0, True, [])
    assert 0 < board["memory"]["arena"] - Network(tmp_path / "net.obw", 200).arena_bytes <= 64
    assert 0.25 < board["instructions_per_sample"] * 4 / network("unet").report.multiply_adds < 4
    assert 0.16 < found["latency"]["measured"] < 0.5
    assert "net.obw" in (tmp_path / "out" / "qualification.html").read_text(encoding="utf-8")
    status, report, error = qualify(*for_a_network, ("line_rate = 100", "line_rate = 1e5"), ("2MiB", "64KiB"))
    assert status == 1 and "throughput is" in error and "memory is" in error


def test_a_model_alone_gets_the_default_camera_and_boards():
    study = read_study(models.FOLDER / "cloud-1.obw")
    assert (study.scenario.part, len(study.profile.board)) == ("cloud", 3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (("bands = 4", "bands = 3"), "network: net.obw reads 4 bands, and the camera has 3"),
        (("net.obw", "absent.obw"), "network: cannot read the model"),
        (("net.obw", "profile.toml"), "holds no weight tables"),
        (("latency = 1", "psnr = 40"), "requirements.psnr does not go with [network]"),
        (("[network]", "[codec]\n[network]"), "codec does not go with [network]"),
    ],
)
def test_a_mistake_in_a_networks_profile_is_named(qualify, for_a_network, change, message):
    status, _, error = qualify(*for_a_network, change)
    assert status == 2 and message in error
