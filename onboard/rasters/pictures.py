"""Writing GeoTIFF, PNG and PGM."""

import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import rasterio.shutil

from onboard.errors import InputError
from onboard.rasters.gdal import open_dataset
from onboard.rasters.raster import Layout
from onboard.rasters.sink import Sink, check_room, checksum_of, gdal_sink, verify, write_errors

# By extension: GDAL's driver, and the band counts that the format holds.
PICTURE_FORMATS = {".png": ("PNG", (1, 2, 3, 4)), ".pgm": ("PNM", (1,)), ".ppm": ("PNM", (3,))}
_MAX_PNG_ROWS = 1_000_000  # libpng's limit
_CHANNELS = {1: ["gray"], 2: ["gray", "alpha"], 3: ["red", "green", "blue"], 4: ["red", "green", "blue", "alpha"]}


def geotiff_sink(path: Path, layout: Layout) -> AbstractContextManager[Sink]:
    """Write an uncompressed GeoTIFF, as a BigTIFF where it needs to be."""
    if layout.dtype == np.float16:
        raise InputError(f"{path.name} cannot hold float16 samples; write .npy or .raw instead")
    # Left to itself, GDAL takes three or four bands of bytes for RGB, and a near-infrared band for alpha.
    is_rgb = str(layout.metadata.get("colors")).startswith("['red', 'green', 'blue'") and layout.bands >= 3
    return gdal_sink(path, layout, "GTiff", photometric="RGB" if is_rgb else "MINISBLACK", bigtiff="IF_SAFER")


@contextmanager
def picture_sink(path: Path, layout: Layout) -> Iterator[Sink]:
    """Write a PNG, PGM or PPM. GDAL makes these only as copies, so the rows pass through a GeoTIFF on disk."""
    driver, band_counts = PICTURE_FORMATS[path.suffix.lower()]
    if layout.dtype not in (np.uint8, np.uint16) or layout.bands not in band_counts:
        raise InputError(f"{path.name} cannot hold {layout.bands} bands of {layout.dtype}; write a .tif instead")
    if driver == "PNG" and layout.height > _MAX_PNG_ROWS:
        raise InputError(f"{path.name} cannot hold {layout.height:,} rows; write a .tif instead")
    colors = _CHANNELS[layout.bands]
    if colors[-1] == "alpha" and "alpha" not in str(layout.metadata.get("colors")):
        warnings.warn(f"viewers will take band {layout.bands} of {path.name} for transparency", stacklevel=2)
    staging = path.with_name("rows.tif")
    with geotiff_sink(staging, replace(layout, metadata=layout.metadata | {"colors": colors})) as sink:
        yield sink
    try:
        with write_errors(), open_dataset(staging) as dataset:
            rasterio.shutil.copy(dataset, path.absolute(), driver=driver, **({"zlevel": 3} if driver == "PNG" else {}))
    except OSError:
        check_room(path.parent, layout.height * layout.row_bytes)  # names the likeliest cause in plain words
        raise
    verify(path, checksum_of(staging))
    rasterio.shutil.delete(staging.absolute())
