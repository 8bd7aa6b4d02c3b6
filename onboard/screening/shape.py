"""The numbers that the flight program shares with Python and with training, which read them without Numba."""

NUMBER = 65  # of a cloud model's tables

KEEP, CLOUD, WATER = range(3)  # the classes of a mask
ROLES = ("red", "green", "blue", "nir")  # the bands that a cloud model reads, in this order
RED, GREEN, BLUE, NIR = range(4)
NO_BAND = -1
NO_NODATA = 1 << 16  # equal to no sample

BLOCK = 2  # pixels a side that share one set of features
FEATURES = 16
FEATURE_BITS = 9  # the network sees a feature / 2**9, so its unit is two octaves
FEATURE_LIMIT = 4 << FEATURE_BITS  # no feature lies further from 0
