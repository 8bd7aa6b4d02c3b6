"""Builds the example firmware, and runs it on this machine or under qemu."""

import re
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from export.library import Built, Target, cache, link_program
from export.library.toolchain import zig
from firmware_sim.boards.transports import Pipe
from onboard.output import StrPath

SOURCES = Path(__file__).parent / "firmware"
_COUNTER = Path(__file__).parent / "counter.c"
_COUNT_BYTES = 8
_FIRST_QEMU_OF_API_2 = 9


def firmware(built: Built, out: StrPath | None = None) -> Path:
    """A static Linux program. With no `out` it stays in the cache."""
    return link_program(built, sorted(SOURCES.glob("*.[ch]")), out, flags=("-std=c11", "-Wall", "-Wextra", "-Werror"))


@contextmanager
def example_board(built: Built) -> Iterator[Pipe]:
    """Under qemu the board's clock counts instructions, or is absent if qemu takes no plugins; it is never the time."""
    program, runner = str(firmware(built)), built.target.runner()
    counter = _counter(built.target) if runner else None
    if not counter:
        yield Pipe([*runner, program, *["--no-clock"] * bool(runner)])
        return
    with tempfile.TemporaryDirectory(prefix="onboard-") as folder:
        clock = Path(folder, "instructions")
        clock.write_bytes(bytes(_COUNT_BYTES))
        plugin = f"file={_escaped(counter)},clock={_escaped(clock)}"
        yield Pipe([*runner, "-plugin", plugin, program, "--instructions", str(clock)])


def _escaped(path: Path) -> str:
    return str(path).replace(",", ",,")


def _counter(target: Target) -> Path | None:
    """The plugin, built for the machine that qemu runs on."""
    usage, version = (
        subprocess.run([target.emulator[0], flag], capture_output=True, text=True, check=False).stdout
        for flag in ("-h", "-version")
    )
    release = re.search(r"version (\d+)", version)
    if "-plugin" not in usage or not release:
        return None
    api = 2 if int(release[1]) >= _FIRST_QEMU_OF_API_2 else 1
    flags = "-shared", "-fPIC", "-O2", "-fno-sanitize=undefined", f"-DAPI_VERSION={api}"
    folder = cache.cached(
        "counter", cache.digest(_COUNTER, flags), lambda to: zig("cc", *flags, _COUNTER, "-o", to / "counter.so")
    )
    return folder / "counter.so"
