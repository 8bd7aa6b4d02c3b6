"""Weight tables as kernels read them: in place, by their order in the file."""

import numpy as np

from onboard.kernels.access import advance, view
from onboard.kernels.bits import get_number
from onboard.kernels.jit import Address, kernel
from onboard.tables import ENTRY, PREAMBLE

_FIRST_ENTRY, _ENTRY_BYTES = PREAMBLE.itemsize, ENTRY.itemsize


@kernel
def table_at(tables: Address, index: int) -> Address:
    entry = view(advance(tables, _FIRST_ENTRY + index * _ENTRY_BYTES), np.uint8, _ENTRY_BYTES)
    return advance(tables, get_number(entry, 0, 4))
