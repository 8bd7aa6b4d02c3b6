"""The numbers that the engine shares with Python, which reads them without Numba."""

# What an entry point returns instead of a count.
AGAIN = -1  # the strip needs another pass of `work`
BAD_HEADER = -2
SMALL_BUFFER = -3  # the arena or the output buffer
BAD_SAMPLE = -4  # beyond the bit depth; the rows were not taken
BAD_ROWS = -5  # more than the strip or the declared height has room for, or too few at the end
OVER_BUDGET = -6  # a cap on the stream's size cannot be met
DAMAGED = -7  # a segment does not decode

ABSENT, JUST_UNDER = 1, 2  # the marks of samples that are nodata, or just under its value
DISCARDED = 4 | ABSENT  # of every sample in a discarded zone, so `mark & ABSENT` tells what is not to be coded
