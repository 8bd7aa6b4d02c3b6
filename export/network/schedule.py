"""The line-buffer plan: a rehearsal of the order in which `onboard.network.executor` makes rows."""

import copy
import math

from onboard.network import geometry, layout
from onboard.network.layers import Layer, Link
from onboard.tables import require


def _source_row(layer: Layer, row: int, offset: int) -> int:
    return (row + offset) // layer.stride[0] if layer.kind == layout.SPREAD else row * layer.stride[0] + offset


def _rows_needed(layer: Layer, link: Link, row: int) -> int:
    """How many of its source's rows a row waits for: those that it reads, and enough to show that it exists."""
    to_exist = -link.growth[0] if layer.kind == layout.SPREAD else layer.stride[0] - 1 - link.growth[0]
    return max(_source_row(layer, row, max(link.last_row, to_exist)) + 1, 1)


class _Rehearsal:
    def __init__(self, layers: list[Layer]) -> None:
        self.layers, self.rows = layers, [1] * len(layers)
        self.done, self.heights = [0] * len(layers), [math.inf] * len(layers)
        self._topmost = [dict(sorted(layer.terms[:, : layout.COLUMN].tolist(), reverse=True)) for layer in layers]

    def make_row(self, index: int) -> bool:
        """False if the row waits for input that has not come."""
        layer, row, done = self.layers[index], self.done[index], self.done
        if index == 0 and self.heights[0] == math.inf:
            return False
        for link in layer.links:
            while done[link.source] < min(_rows_needed(layer, link, row), self.heights[link.source]):
                if not self.make_row(link.source):
                    return False
        for source, offset in self._topmost[index].items():
            self.rows[source] = max(self.rows[source], done[source] - _source_row(layer, row, offset))
        done[index] += 1
        return True

    def try_ending(self) -> None:
        """If the image ended here, rows would be made in another order. A copy shares `rows`."""
        ending = copy.copy(self)
        ending.done = self.done.copy()
        ending.heights = list(geometry.fitted(self.layers, layout.VERTICAL, self.done[0]))
        while ending.done[-1] < ending.heights[-1]:
            ending.make_row(len(self.layers) - 1)


def plan_rows(layers: list[Layer]) -> tuple[list[int], int]:
    """The rows that each layer must keep, and how many input rows the output lags by at most."""
    scales = geometry.scales(layers, layout.VERTICAL)
    period, run, delay = geometry.period(scales), _Rehearsal(layers), 0
    before, repeats = run.done.copy(), 0
    while repeats < 2:  # once the order repeats, one more period shows every kind of ending
        for _ in range(period):
            run.done[0] += 1
            while run.make_row(len(layers) - 1):
                pass
            delay = max(delay, run.done[0] - math.floor(run.done[-1] / scales[-1]))
            run.try_ending()
        moves = zip(run.done, before, scales, strict=True)  # a layer whose channels were all sliced off never runs
        steady = run.done[-1] and all(now in (0, then + scale * period) for now, then, scale in moves)
        before, repeats = run.done.copy(), repeats + 1 if steady else 0
        require(delay <= layout.MAX_ROWS, f"its delay is above {layout.MAX_ROWS} rows")
    return run.rows, delay
