"""The settings under which every codec is tested, and what each promises."""

import numpy as np

import onboard
from onboard.codecs.registry import CODECS
from tests.support.scenes import rmse

_RATES = {"step": 3, "rmse": 1.5, "bpp": 2000, "max_error": 2}  # the cap admits the header of a single pixel

SETTINGS = {name: {"codec": name} for name in CODECS} | {
    f"{name}-{option}": {"codec": name, option: value}
    for name, spec in CODECS.items()
    for option, value in _RATES.items()
    if option in spec.options
}


def promised_rmse(image, setting, valid=..., **options):
    """Tiers meet `rmse` only as far as the highest reaches."""
    if "tier" not in CODECS[setting["codec"]].options:
        return setting["rmse"]
    best = onboard.decode(onboard.encode(image, setting["codec"], tier=4, **options))
    return max(setting["rmse"], rmse(image[valid], best[valid]))


def assert_faithful(image, decoded, setting, bit_depth=None, nodata=None):
    assert (decoded.shape, decoded.dtype) == (image.shape, image.dtype)
    spec, valid = CODECS[setting["codec"]], image != nodata
    if "max_error" in spec.options:
        assert np.abs(decoded.astype(np.int64) - image).max() <= setting.get("max_error", 0)
    elif "rmse" in setting:
        promised = promised_rmse(image, setting, valid, bit_depth=bit_depth, nodata=nodata)
        assert rmse(image[valid], decoded[valid]) <= 1.02 * promised
    else:
        loose = 2 ** (bit_depth or 8 * image.itemsize) / 25
        assert rmse(image[valid], decoded[valid]) <= 1.02 * setting.get("step", loose)
