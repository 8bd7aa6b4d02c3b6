"""Integer Numba code shared by all codecs. Only the compiler process and the tests import it."""
