"""The classes of a whole image, from an array or a file, in any type of sample. Ground code."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from onboard.inputs import as_image
from onboard.metrics import measured
from onboard.models import Model
from onboard.rasters.raster import Layout
from onboard.scaling import ValueRange, needs_scaling, survey
from onboard.screening.screen import Screen

_TOP = 65534  # of the scaled samples; the level above stands for nodata
_MAX_REFLECTANCE = 4  # sun glint and cloud at a low sun exceed 1


def _gain(span: ValueRange) -> float:
    """Counts stay, reflectance becomes the usual product of it, and all else fills 14 bits."""
    if span.high <= 0 or (span.whole and span.high <= _TOP):
        return 1
    return 10_000 if 0.1 < span.high <= _MAX_REFLECTANCE else 1 if 100 < span.high <= _TOP else (1 << 14) / span.high


def classes_of(
    layout: Layout, windows: Callable[[], Iterable[NDArray[Any]]], model: Model, band_names: Sequence[str] | str | None
) -> Iterator[NDArray[np.uint8]]:
    """From the top down, in pieces. Floats and wide integers are read twice."""
    scaled = needs_scaling(layout.dtype)
    dtype, nodata = (np.dtype(np.uint16), _TOP + 1) if scaled else (layout.dtype, layout.nodata)
    screen = Screen(layout.width, layout.bands, dtype, model=model, band_names=band_names, nodata=nodata)
    gain = _gain(survey(windows(), layout.nodata)) if scaled else 1
    for window in windows():
        if scaled:
            with np.errstate(over="ignore"):
                levels = np.rint(window * np.float64(gain)).clip(0, _TOP)
            window = np.where(measured(window, layout.nodata), levels, _TOP + 1).astype(dtype)
        yield screen.push(window)[1]
    yield screen.finish()[1]


def segment(
    image: ArrayLike, *, model: Model = None, band_names: Sequence[str] | str | None = None, nodata: float | None = None
) -> NDArray[np.uint8]:
    """The (height, width) classes of a (height, width, bands) image: 0 keep, 1 cloud, 2 water."""
    samples = np.atleast_3d(as_image(image, nodata))
    layout = Layout(samples.shape[1], len(samples), samples.shape[2], samples.dtype, nodata)

    def windows() -> Iterator[NDArray[Any]]:
        return (samples[top : top + rows] for top, rows in layout.spans())

    return np.concatenate(list(classes_of(layout, windows, model, band_names)))
