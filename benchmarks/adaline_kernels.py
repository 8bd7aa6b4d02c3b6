"""The paper's predictors over a plane of any height, for `adaline_paper`. A stream's strips are only 16 rows high."""

import numpy as np

from onboard.codecs.adaline.forms import FORM_AT, LEARNING_RATE_AT, MEAN_RATE_AT
from onboard.codecs.adaline.scanning import Scanner, absorb, begin_scan, carve_scanner, predict_next, read_form, row_at
from onboard.codecs.adaline.shape import PRODUCT_BITS
from onboard.kernels.access import view
from onboard.kernels.arena import Arena
from onboard.kernels.integer import round_shift
from onboard.kernels.jit import Address, kernel
from onboard.kernels.structs import Struct, local, size_of, struct_at
from onboard.stream.layout import PARAMETERS


class Bench(Struct):
    arena: Arena
    scanner: Scanner


@kernel
def _lay_out(bench: Bench, parameters: Address, rows: int, columns: int) -> int:
    numbers = view(parameters, np.int64, PARAMETERS)
    bench.arena.used = size_of(Bench)
    read_form(bench.scanner, numbers[FORM_AT], numbers[MEAN_RATE_AT], numbers[LEARNING_RATE_AT])
    carve_scanner(bench.scanner, bench.arena, rows, columns)
    return bench.arena.used


@kernel
def arena_bytes(parameters: Address, rows: int, columns: int) -> int:
    bench = local(Bench)
    bench.arena.sizing = 1
    return _lay_out(bench, parameters, rows, columns)


@kernel
def to_residuals(arena: Address, parameters: Address, rows: int, columns: int, samples: Address, peak: int) -> int:
    """Replace each int32 sample by its error of prediction. The arena is zeroed."""
    bench, plane = struct_at(Bench, arena), view(samples, np.int32, (rows, columns))
    _lay_out(bench, parameters, rows, columns)
    scanner = bench.scanner
    begin_scan(scanner, rows, plane[0, 0])
    for column in range(columns):
        for turn in range(rows):
            row, prediction = row_at(scanner, column, turn), predict_next(scanner, column, turn, peak)
            absorb(scanner, column, row, plane[row, column])
            plane[row, column] -= round_shift(prediction, PRODUCT_BITS)
    return 0


EXPORTS = {"arena_bytes": arena_bytes, "to_residuals": to_residuals}
