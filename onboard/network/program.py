"""The executor's C entry points. Rows go in and out with their channels interleaved.

A negative result is one of `onboard.engine.status`.
"""

import numpy as np

from onboard.engine import status
from onboard.kernels.access import address_of, peek, poke, view
from onboard.kernels.arena import Arena
from onboard.kernels.jit import Address, kernel
from onboard.kernels.structs import Struct, local, size_of
from onboard.network import layout
from onboard.network.executor import Executor, carve_network, flush, make_row, newest_row, reset, take_row
from onboard.network.layout import INT8, INT16, UINT8, UINT16
from onboard.network.state import UNKNOWN


class Runner(Struct):
    arena: Arena
    net: Executor
    drained: int  # no output row is ready


@kernel
def _lay_out(runner: Runner, table: Address, width: int) -> int:
    runner.arena.used = size_of(Runner)
    return status.BAD_HEADER if carve_network(runner.net, runner.arena, table, width) else runner.arena.used


@kernel
def arena_bytes(table: Address, width: int) -> int:
    runner = local(Runner)
    runner.arena.sizing = 1
    return _lay_out(runner, table, width)


@kernel
def out_width(table: Address, width: int) -> int:
    runner = local(Runner)
    runner.arena.sizing = 1
    return status.BAD_HEADER if _lay_out(runner, table, width) < 0 else runner.net.out_width


@kernel
def restart(runner: Runner) -> int:
    """Begin another image."""
    runner.drained = 1
    return reset(runner.net, runner.net.capacity)


@kernel
def start(runner: Runner, size: int, table: Address, width: int) -> int:
    needed = arena_bytes(table, width)
    if needed < 0 or size < needed:
        return needed if needed < 0 else status.SMALL_BUFFER
    runner.arena.sizing = 0
    _lay_out(runner, table, width)
    return restart(runner)


@kernel
def push(runner: Runner, row: Address, bands: int, sample_type: int) -> int:
    net, size = runner.net, runner.net.width * bands
    if not runner.drained or net.out_height != UNKNOWN or bands < net.table[layout.BANDS]:
        return status.BAD_ROWS
    if sample_type == UINT8:
        take_row(net, view(row, np.uint8, size), 1, bands)
    elif sample_type == INT8:
        take_row(net, view(row, np.int8, size), 1, bands)
    elif sample_type == UINT16:
        take_row(net, view(row, np.uint16, size), 1, bands)
    elif sample_type == INT16:
        take_row(net, view(row, np.int16, size), 1, bands)
    else:
        take_row(net, view(row, np.int32, size), 1, bands)
    runner.drained = 0
    return 0


@kernel
def pull(runner: Runner, out: Address) -> int:
    """1 if a row of int16 was written."""
    net = runner.net
    runner.drained = 1 - make_row(net)
    if runner.drained:
        return 0
    row, width, channels = newest_row(net), net.out_width, peek(net.table, layout.CHANNELS)
    halves, target = (
        view(address_of(row), np.int16, (len(row), row.shape[1], 2)),
        view(out, np.int16, (width, channels)),
    )
    for channel in range(channels):
        for x in range(width):
            poke(target, (x, channel), peek(halves, (channel >> 1, x, channel & 1)))
    return 1


@kernel
def finish(runner: Runner) -> int:
    if not runner.drained:
        return status.BAD_ROWS
    flush(runner.net)
    return 0


EXPORTS = {
    "arena_bytes": arena_bytes,
    "out_width": out_width,
    "start": start,
    "restart": restart,
    "push": push,
    "pull": pull,
    "finish": finish,
}
