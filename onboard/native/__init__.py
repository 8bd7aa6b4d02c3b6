"""Kernels as machine code behind a C interface.

A module lists its entry points in `EXPORTS`, a dict from names to kernels. Their parameters are `int` (int64_t), or
an `Address` or a struct (pointers); each returns an `int`. `load` gives them as Python callables that release the GIL.

Numba runs once, in a child process. Its own pipeline optimises every function again inside each of its callers; here
the unoptimised IR is linked and optimised once, as for a board, and the object file is cached. Later runs import no
Numba at all.
"""

from onboard.native.loader import Library, address, aligned_buffer, aligned_copy, load

__all__ = ["Library", "address", "aligned_buffer", "aligned_copy", "load"]
