"""Reading through GDAL, with its block cache kept small and its failures turned into one line."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from rasterio._err import CPLE_BaseError
from rasterio.enums import MaskFlags
from rasterio.env import get_gdal_config, set_gdal_config
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.windows import Window

from onboard.errors import InputError
from onboard.rasters.metadata import read_metadata
from onboard.rasters.raster import Raster, can_hold

GDAL_ERRORS = (RasterioError, CPLE_BaseError)
LEAST_CACHE_BYTES = 4 << 20

_cache_shares: list[int] = []


def reason(error: BaseException) -> str:
    """GDAL's own words, which rasterio keeps at the end of a chain of causes."""
    while error.__cause__:
        error = error.__cause__
    return " ".join(str(error).split()).rstrip(".")


@contextmanager
def _cache_share(size: int) -> Iterator[None]:
    """Hold GDAL's one cache, by default 5% of the machine's memory, to what the open datasets need together."""
    before = get_gdal_config("GDAL_CACHEMAX")
    _cache_shares.append(size)
    set_gdal_config("GDAL_CACHEMAX", max(sum(_cache_shares), LEAST_CACHE_BYTES))
    try:
        yield
    finally:
        _cache_shares.remove(size)
        set_gdal_config("GDAL_CACHEMAX", before)


def _open(path: Path, mode: str, page: int, profile: dict[str, Any]) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        try:
            # An absolute path is never taken for a URL or for GDAL's DRIVER:name syntax.
            return rasterio.open(
                f"GTIFF_DIR:{page + 1}:{path.absolute()}" if page else path.absolute(), mode, **profile
            )
        except UnicodeEncodeError:
            raise InputError(f"the path of {path.name!r} is not valid UTF-8, which GDAL needs; rename it") from None


@contextmanager
def open_dataset(path: Path, mode: str = "r", *, page: int = 0, **profile: Any) -> Iterator[Any]:
    """Open a rasterio dataset with cache for two rows of its blocks, so that no block is decoded twice."""
    # GDAL's shortcut for small PNGs does not notice when the file is cut short.
    with rasterio.Env(GDAL_PNG_WHOLE_IMAGE_OPTIM="NO"), _open(path, mode, page, profile) as dataset:
        block_row_bytes = sum(
            rows * (dataset.width + columns) * np.dtype(dtype.replace("complex_int16", "complex64")).itemsize
            for (rows, columns), dtype in zip(dataset.block_shapes, dataset.dtypes, strict=True)
        )
        with _cache_share(2 * block_row_bytes):
            yield dataset


class GdalRaster(Raster):
    """A raster in any format that GDAL reads."""

    def __init__(self, dataset: Any, path: Path) -> None:
        if not dataset.count:
            raise InputError(
                f"{path} is a container of {len(dataset.subdatasets)} rasters; extract one with gdal_translate"
            )
        if len(set(dataset.dtypes)) > 1 or dataset.dtypes[0].startswith("complex"):
            raise InputError(
                f"{path} holds {' and '.join(sorted(set(dataset.dtypes)))} samples; convert its bands to one real type"
            )
        dtype = np.dtype(dataset.dtypes[0])
        nodata = dataset.nodata if dataset.nodata is not None and can_hold(dtype, dataset.nodata) else None
        if len({str(value) for value in dataset.nodatavals}) > 1:
            warnings.warn(f"the bands of {path} differ in nodata, so none is used; set one with --nodata", stacklevel=2)
            nodata = None
        bits = int(dataset.tags(1, ns="IMAGE_STRUCTURE").get("NBITS", 0))
        bit_depth = bits if dtype.kind in "ui" and dtype.itemsize == 2 and 8 <= bits < 16 else None
        super().__init__(dataset.width, dataset.height, dataset.count, dtype, nodata, bit_depth, read_metadata(dataset))
        self.files = (path, *map(Path, dataset.files))
        self.has_mask = dataset.mask_flag_enums[0] == [MaskFlags.per_dataset]
        self.pages = max(len(dataset.subdatasets), 1) if dataset.driver == "GTiff" else 1
        self._dataset = dataset

    def read(self, top: int, rows: int) -> np.ndarray:
        samples = np.empty((rows, self.width, self.bands), self.dtype)
        with self._reading(top):
            self._dataset.read(out=samples.transpose(2, 0, 1), window=Window(0, top, self.width, rows))
        return samples

    def valid(self, top: int, rows: int) -> np.ndarray:
        if not self.has_mask:
            return super().valid(top, rows)
        with self._reading(top):
            return self._dataset.read_masks(1, window=Window(0, top, self.width, rows)) != 0

    @contextmanager
    def _reading(self, top: int) -> Iterator[None]:
        try:
            yield
        except GDAL_ERRORS as error:
            raise InputError(
                f"{self.files[0]} is damaged or cut short after row {top} ({reason(error)}); get a whole copy"
            ) from error


@contextmanager
def open_gdal(path: Path, page: int = 0) -> Iterator[GdalRaster]:
    """Open a file by its content. GDAL's errors pass through, for the caller to name the remedy."""
    with open_dataset(path, page=page) as dataset:
        yield GdalRaster(dataset, path)
