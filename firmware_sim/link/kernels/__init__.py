"""The link's Numba code. Only the compiler process imports it; `sender` is what flies."""
