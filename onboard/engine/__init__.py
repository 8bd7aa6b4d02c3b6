"""The strip engine: the Numba code around every codec. `encoding` flies; `decoding` is its counterpart on the ground."""
