"""The settings under which every codec is tested, and what each promises."""

import numpy as np

from onboard.codecs.registry import CODECS
from tests.support.scenes import rmse

_RATES = {"step": 3, "rmse": 1.5, "bpp": 2000, "max_error": 2}  # the cap admits the header of a single pixel

SETTINGS = {name: {"codec": name} for name in CODECS} | {
    f"{name}-{option}": {"codec": name, option: value}
    for name, spec in CODECS.items()
    for option, value in _RATES.items()
    if option in spec.options
}


def assert_faithful(image, decoded, setting, bit_depth=None):
    assert (decoded.shape, decoded.dtype) == (image.shape, image.dtype)
    spec = CODECS[setting["codec"]]
    if "max_error" in spec.options:
        assert np.abs(decoded.astype(np.int64) - image).max() <= setting.get("max_error", 0)
    else:
        loose = 2 ** (bit_depth or 8 * image.itemsize) / 25
        assert rmse(image, decoded) <= 1.02 * setting.get("rmse", setting.get("step", loose))
