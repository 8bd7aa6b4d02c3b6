"""The kernels equal the plain NumPy forms exactly."""

import numpy as np
import pytest

import onboard
from tests.runtime.codecs.tiered import plain_network, plain_payload
from tests.support.scenes import scene, uniform_noise

CASES = {
    "three bands and one": (scene(40, 150, 4), {"tier": 4}),
    "two bands": (scene(19, 131, 2, np.uint16), {"tier": 3}),
    "two tiles": (scene(20, 1700, 3, np.uint16), {"tier": 1, "second_stage": False}),
    "one pixel": (scene(1, 1, 1), {"tier": 2}),
    "noise at full scale": (uniform_noise((33, 70, 5), np.uint16) // 32768 * 65535, {"tier": 4, "second_stage": False}),
    "mixed tiers": (scene(50, 300, 3) // np.uint8(1 + np.arange(300) // 60)[:, None], {"rmse": 1.5}),
}


@pytest.mark.filterwarnings("ignore:.*blocks miss")
@pytest.mark.parametrize("name", CASES)
def test_the_stream_and_the_decoded_image_are_the_plain_ones(name):
    image, options = CASES[name]
    data = onboard.encode(image, "tiered", **options)
    stream, decoded, depth = plain_payload.read(data), onboard.decode(data), 8 * image.itemsize
    assert any(stream.coded) == options.get("second_stage", True)
    assert (len(np.unique(stream.tiers())) > 1) == ("rmse" in options)
    for group, size in enumerate(plain_payload.group_sizes(image.shape[2])):
        bands = np.s_[..., 3 * group : 3 * group + size]
        latents = plain_network.latents_of(image[bands], depth)
        for (strip, column), tier in np.ndenumerate(stream.tiers(group)):
            part = latents[:, 2 * strip : 2 * strip + 2, 16 * column : 16 * column + 16]
            expected, sent = plain_payload.Block(size, tier).quantise(part), stream.blocks[group, strip, column]
            assert sent.bounds == expected.bounds and np.array_equal(sent.symbols, expected.symbols)
        expected = plain_network.bands_of(stream.latents(group), size, depth)
        assert np.array_equal(decoded[bands], expected[: image.shape[0], : image.shape[1]])
