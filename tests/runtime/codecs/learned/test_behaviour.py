import tracemalloc

import numpy as np
import onnxruntime
import pytest

import onboard
from onboard.codecs.learned.ports import Port
from tests.runtime.codecs.learned.watching import shipped, with_symbols
from tests.support.scenes import rmse, scene, uniform_noise


def trip(image, codec, **options):
    data = onboard.encode(image, codec, **options)
    return len(data), onboard.decode(data)


def on_the_whole_picture(codec, graph, **inputs):
    session = onnxruntime.InferenceSession(shipped(codec).arrays[graph].tobytes())
    feed = {name: array[None].astype(np.float32) for name, array in inputs.items()}
    feed |= {"quality": np.array([1]), "rows": np.array([0, 4])}
    return session.run(None, {value.name: feed[value.name] for value in session.get_inputs()})[0][0]


def test_strips_and_tiles_leave_no_seam(codec):
    image = scene(64, 1056, 3)
    data, groups = with_symbols(lambda: onboard.encode(image, codec))
    strips = list(zip(groups[::2], groups[1::2], strict=True))  # of two tiles each
    side = np.stack([np.concatenate([left[0], right[0]]) for left, right in strips]).transpose(2, 0, 1) / 16
    latents = np.concatenate([np.concatenate([left[1], right[1]], 1) for left, right in strips]).transpose(2, 0, 1) / 16
    errors = np.abs(on_the_whole_picture(codec, "analysis", pixels=image.transpose(2, 0, 1) / 255) - latents)
    assert errors.max() < (1.5 if codec == "vector-prior" else 0.6) and errors[:3].max() < 0.54
    pixels = on_the_whole_picture(codec, "synthesis", latents=latents, side=side).transpose(1, 2, 0)
    assert np.abs((255 * pixels).clip(0, 255) - onboard.decode(data)).max() < 0.51


def test_each_quality_takes_more_bytes_for_less_error(codec):
    image = scene(64, 256, 3)
    sizes, errors = zip(
        *((n, rmse(image, back)) for n, back in (trip(image, codec, quality=q) for q in (1, 2, 3))), strict=True
    )
    assert sizes[0] < sizes[1] < sizes[2] and errors[0] > errors[1] > errors[2]
    assert onboard.info(onboard.encode(image, codec)).options == {"quality": 2}


@pytest.mark.parametrize("quality", [0, 4, 1.5, "best", True])
def test_another_quality_is_refused(codec, quality):
    with pytest.raises(onboard.OptionError, match="quality must be a whole number from 1 to 3"):
        onboard.encode(scene(4, 4), codec, quality=quality)


def test_a_real_scene_takes_fewer_bytes_than_jpeg_at_no_more_error(codec, shared):
    imagecodecs = pytest.importorskip("imagecodecs")
    image = imagecodecs.imread(shared / "scenes" / "test" / "l7_olinda.tif")[..., :3].copy()
    size, decoded = trip(image, codec)
    files = [imagecodecs.jpeg8_encode(image, level=level, subsampling="444", optimize=True) for level in range(40, 99)]
    as_small = [file for file in files if len(file) <= size]
    assert rmse(image, imagecodecs.jpeg8_decode(as_small[-1])) > rmse(image, decoded)


def test_a_quality_means_the_same_wherever_deep_samples_lie_in_their_range(codec):
    land = scene(96, 128, 3, np.uint16, 10)
    size, decoded = trip(land, codec, bit_depth=10)
    for gain, offset in ((1, 7000), (30, 20000)):
        other_size, other = trip(land * gain + offset, codec)
        assert other_size == pytest.approx(size, rel=0.1)
        assert rmse(land * gain + offset, other) / gain == pytest.approx(rmse(land, decoded), rel=0.1)


def test_nodata_does_not_coarsen_the_scale(codec):
    clean = scene(96, 128, 3, np.uint16, 10) + 7000
    image = clean.copy()
    image[:32] = 0
    assert rmse(clean[48:], trip(image, codec, nodata=0)[1][48:]) < 1.2 * rmse(clean[48:], trip(clean, codec)[1][48:])


def test_the_scale_follows_a_scene_from_still_water_to_the_whole_range(codec):
    image = scene(96, 128, 3, np.uint16)
    image[:48] = 300
    decoded = trip(image, codec)[1]
    assert np.abs(decoded[:32].astype(int) - 300).max() <= 1
    assert rmse(image[48:], decoded[48:]) < 0.02 * 65535


def test_a_lone_band_has_about_the_error_of_three(codec):
    image = scene(64, 128, 4, np.uint8)
    decoded = trip(image, codec)[1]
    assert rmse(image[..., 3], decoded[..., 3]) == pytest.approx(rmse(image[..., :3], decoded[..., :3]), rel=0.35)


def test_most_of_vector_priors_vectors_are_words(monkeypatch):
    vectors, settle = [], Port.vectors
    monkeypatch.setattr(Port, "vectors", lambda self, *given: (settle(self, *given), vectors.append(given[0].copy())))
    onboard.encode(scene(32, 256, 3), "vector-prior")
    for stage in (vectors[::2], vectors[1::2]):
        sent = np.concatenate(stage)
        assert (sent[sent.any(axis=1)] % 16).any(axis=1).mean() > 0.5, "a word, unlike an escape, has fractions"


@pytest.mark.parametrize(("width", "bands"), [(2048, 4), (1000, 3), (40, 10)])
def test_the_encoder_holds_no_more_than_it_says(codec, width, bands):
    rows = scene(16, width, bands, np.uint16, 12) | uniform_noise((16, width, bands), np.uint8)
    onboard.encode(rows, codec)
    tracemalloc.start()
    encoder = onboard.Encoder(width, bands, np.uint16, codec)
    for _ in range(5):
        encoder.push(rows)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak <= encoder.memory_bytes


def test_a_model_is_under_two_mebibytes(codec):
    assert len(shipped(codec).data) < 2 << 20
