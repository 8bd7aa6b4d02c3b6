"""`onboard export library`, and the rules that a build must keep to."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import onboard
from export.library import TARGETS, build, cache, elf, kernels, link_program, rules, toolchain
from onboard import models, tables
from onboard.cli import main
from tests.export.library.calls import HERE, drive, link_bare, runner_of
from tests.support.scenes import scene

FLOATING = """
from onboard.kernels.jit import kernel

@kernel
def third(value: int) -> int:
    return int(value / 3)

EXPORTS = {"third": third}
"""


def export(*arguments):
    return main(["export", "library", *map(str, arguments)])


def test_the_command_writes_what_it_reports_and_a_repeat_compiles_nothing(tmp_path, capfd, monkeypatch):
    out = tmp_path / "new" / "flight"
    assert export("--target", "host", "--codec", "klt", "--codec", "btc", "--out", out, "--json") == 0
    report = json.loads(capfd.readouterr().out)
    assert report["codecs"] == ["btc", "klt"]
    assert sum(report["code_bytes"][part] for part in ("btc", "klt", "link")) < report["code_bytes"]["total"]
    assert tables.hash_of(Path(report["tables"]["klt"]["file"]).read_bytes()).hex() == report["tables"]["klt"]["hash"]
    assert re.findall(r"ONBOARD_(\w+) \d", (out / "onboard_config.h").read_text()) == ["BTC", "KLT"]
    assert onboard.encode(scene(8, 64), "klt", library=report["shared"]) == onboard.encode(scene(8, 64), "klt")
    monkeypatch.setattr(subprocess, "run", lambda command, **_: pytest.fail(f"ran {command}"))
    assert export("--target", "host", "--codec", "btc,klt", "--out", out) == 0
    assert "memset" in capfd.readouterr().out


def test_a_build_for_bare_metal_removes_an_earlier_shared_library(tmp_path):
    assert build("host", ["btc"], tmp_path).shared.exists()
    assert build("cortex-m7", ["btc"], tmp_path).static.parent == tmp_path
    assert not list(tmp_path.glob("*.so"))


def test_a_users_model_is_compiled_in(tmp_path):
    shipped = tables.unpack((models.FOLDER / "klt-1.obw").read_bytes(), "klt")
    arrays = {name: array.copy() for name, array in shipped.arrays.items()}
    arrays["spreads"][:, 5] -= 1
    (tmp_path / "own.obw").write_bytes(tables.pack(shipped.codec, arrays))
    image, built = scene(8, 128), build("host", ["klt"], models=[tmp_path / "own.obw"])
    assert drive(built, image, "klt")[0] == onboard.encode(image, "klt", model=tmp_path / "own.obw")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--target", "mips"], "no target 'mips'; choose from host, x86-64"),
        (["--codec", "jpeg"], "no codec 'jpeg'"),
        (["--codec", "btc", "--model", models.FOLDER / "klt-1.obw"], "for a codec that is not being built"),
        (["--model", __file__], "holds no weight tables"),
        (["--model", "absent.obw"], "absent.obw: No such file"),
        (["--out", __file__], "is a file; give a folder"),
    ],
)
def test_bad_arguments_get_one_line(tmp_path, capfd, arguments, message):
    assert export("--target", "armv7", "--out", tmp_path / "flight", *arguments) == 2
    error = capfd.readouterr().err
    assert message in error and error.count("\n") == 1
    assert not list(tmp_path.iterdir())


def test_a_missing_tool_is_named_with_its_install_command(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "ziglang", None)
    with pytest.raises(onboard.SetupError, match=r"checkout of Onboard run: pip install '\.\[flight\]'"):
        build("armv7")
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(onboard.SetupError, match=r"qemu-arm.*apt install qemu-user"):
        TARGETS["cortex-r5"].runner()
    with pytest.raises(onboard.SetupError, match="no emulator"):
        TARGETS["cortex-m7"].runner()


@pytest.mark.parametrize("target", ["cortex-m7", "riscv64"])
@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("int count(void) { static int calls; return ++calls; }", "4 bytes of writable globals"),
        ("void *malloc(unsigned long); void *get(void) { return malloc(9); }", "needs malloc"),
        ("long double cube(long double x) { return __builtin_powl(x, 3.5); }", "needs powl"),
    ],
)
def test_an_object_that_breaks_a_rule_is_refused(tmp_path, target, source, message):
    (tmp_path / "bad.c").write_text(source)
    flags = toolchain.target_flags(TARGETS[target])
    toolchain.zig("cc", *flags, "-O2", "-fno-unwind-tables", "-c", tmp_path / "bad.c", "-o", tmp_path / "bad.o")
    with pytest.raises(onboard.SetupError, match=f"bad.o is not flight code: it .*{message}"):
        rules.checked_needs({"bad.o": elf.read(tmp_path / "bad.o")})


def test_a_kernel_that_uses_floats_is_refused(tmp_path, monkeypatch):
    (tmp_path / "floating.py").write_text(FLOATING)
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(onboard.SetupError, match="floating is not flight code: it computes in the type double"):
        kernels.kernel_object("floating", ["third"], TARGETS["aarch64"])


def test_a_compilers_complaint_is_passed_on(tmp_path):
    (tmp_path / "wrong.c").write_text('#include "onboard.h"\nint codec = ONBOARD_PYRAMID;\n')
    with pytest.raises(onboard.SetupError, match="undeclared identifier 'ONBOARD_PYRAMID'"):
        link_program(build("host", ["btc"]), [tmp_path / "wrong.c"], libc=False)


def test_the_cache_keeps_what_is_whole_and_in_use(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "root", lambda: tmp_path)
    old, used = (cache.cached("part", cache.digest(key), lambda _: None) for key in "ab")
    for folder in (old, used):
        os.utime(folder, (0, 0))
    assert cache.cached("part", cache.digest("b"), lambda _: pytest.fail("made again")) == used
    with pytest.raises(ZeroDivisionError):
        cache.cached("part", cache.digest("c"), lambda _: 1 // 0)
    assert [path for path in tmp_path.iterdir() if path.is_dir()] == [used]


def test_the_manuals_example_works(tmp_path):
    manual = (HERE.parents[2] / "docs" / "flight.md").read_text(encoding="utf-8")
    (tmp_path / "example.c").write_text(re.search(r"(?s)```c\n(.*?)```", manual)[1])
    built, image = build("host", ["pyramid"]), scene(20, 2048, 4, np.uint16, 12)
    command = [*runner_of(built.target), link_bare(built, tmp_path / "example.c", HERE / "devices.c")]
    stream = subprocess.run(command, input=image.tobytes(), capture_output=True, check=True).stdout
    encoder = onboard.Encoder(2048, 4, np.uint16, bit_depth=12, rmse=2.5)
    assert stream == encoder.push(image) + encoder.finish()
