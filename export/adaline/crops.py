"""Training crops. Unlike a lossy codec's they keep each scene's own noise and order of bands."""

import numpy as np
from numpy.typing import NDArray

from export.scenes import Scene, Scenes
from onboard.errors import InputError

_ROWS, _COLUMNS, _MAX_BANDS = 48, 512, 6
_ATTEMPTS = 200  # at finding a crop with detail and without nodata
_PEAK = 65_535


def _window(random: np.random.Generator, scene: Scene) -> NDArray[np.float64] | None:
    samples, valid = scene.samples, scene.valid
    if random.random() < 0.25:
        samples, valid = samples.swapaxes(0, 1), valid.T
    limits = _ROWS, _COLUMNS >> int(random.integers(2)), _MAX_BANDS
    starts = [random.integers(max(have - size, 0) + 1) for size, have in zip(limits, samples.shape, strict=True)]
    place = tuple(slice(start, start + size) for start, size in zip(starts, limits, strict=True))
    if not valid[place[:2]].all():
        return None
    return samples[place][:: random.choice([-1, 1]), :: random.choice([-1, 1])].astype(np.float64)


def _as_codes(random: np.random.Generator, image: NDArray[np.float64]) -> NDArray[np.uint16]:
    """Whole samples mostly stay as they are; some are coarsened, as by a sensor of fewer bits, or saturated."""
    image = image - image.min()
    if image.max() > _PEAK or (image != np.rint(image)).any():
        image *= 4095 / image.max()
    if random.random() < 0.25:
        image /= 2 ** random.uniform(0.5, 5)
    if random.random() < 0.08:
        image = np.minimum(image, np.quantile(image, random.uniform(0.02, 0.9), axis=(0, 1)))
    return np.ascontiguousarray(np.rint(image), np.uint16)


def draw(scenes: Scenes, random: np.random.Generator) -> tuple[NDArray[np.uint16], int]:
    """A crop, (rows, columns, bands), and the error to code it with."""
    groups = list(scenes.groups.values())
    for _ in range(_ATTEMPTS):
        group = groups[random.integers(len(groups))]
        image = _window(random, group[random.integers(len(group))])
        if image is not None and np.ptp(image) > 0:
            return _as_codes(random, image), int(random.choice([0, 0, 0, 0, 1, 2, 4, 10]))
    raise InputError("the scenes are flat or mostly nodata; train on scenes with detail")
