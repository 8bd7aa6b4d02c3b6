"""The codec's numbers in a stream's header: a mode, and its value in Q16."""

AUTOMATIC, STEP, RMSE, BPP = range(4)
MODE_AT, VALUE_AT, EFFORT_AT = range(3)
VALUE_BITS = 16
FINEST_STEP_BITS = 2  # no step is finer than 2**-2 of a sample unit, which is as good as lossless
