"""The strip engine: the Numba code around every codec. `encoding` flies; `decoding` stays on the ground."""
