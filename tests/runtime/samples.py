"""Small images and files for the tests of rasters and commands."""

import warnings

import numpy as np
import rasterio
from rasterio.errors import NotGeoreferencedWarning
from rasterio.transform import Affine

from onboard.rasters import Layout, create_raster, open_raster

UTM = {"crs": "EPSG:32633", "transform": Affine(10, 0, 399960.5, 0, -10, 5000040)}


def scene(height=37, width=45, bands=3, dtype="uint16", seed=0):
    """Waves and a little noise, between 20 and 120."""
    y, x, band = np.ogrid[:height, :width, :bands]
    noise = np.random.default_rng(seed).uniform(-5, 5, (height, width, bands))
    return (70 + 40 * np.sin(y / 7 + band) * np.cos(x / 5) + noise).astype(dtype)


def gdal_open(path, mode="r", **profile):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        return rasterio.open(path, mode, **profile)


def gdal_write(path, image, driver="GTiff", edit=lambda dataset: None, **profile):
    height, width, bands = image.shape
    size = {"width": width, "height": height, "count": bands, "dtype": image.dtype}
    with gdal_open(path, "w", driver=driver, **size, **profile) as dataset:
        edit(dataset)
        dataset.write(image.transpose(2, 0, 1))
    return path


def gdal_read(path):
    with gdal_open(path) as dataset:
        return dataset.read().transpose(1, 2, 0)


def gdal_view(path):
    """What a GDAL user sees of a file, apart from its samples."""
    with gdal_open(path) as dataset:
        names = ("crs", "nodata", "descriptions", "scales", "offsets", "units", "dtypes", "shape")
        view = {name: getattr(dataset, name) for name in names}
        view["transform"] = tuple(dataset.transform) if dataset.crs else None
        view["colors"] = [color.name.replace("undefined", "gray") for color in dataset.colorinterp]
        view["tags"] = {name: text for name, text in dataset.tags().items() if not name.startswith("Band_")}
        if view["tags"].get("AREA_OR_POINT") == "Area":
            del view["tags"]["AREA_OR_POINT"]
        view["band_tags"] = [dataset.tags(band) for band in dataset.indexes]
        view["palette"] = dataset.colormap(1) if view["colors"][0] == "palette" else None
        points, points_crs = dataset.gcps
        view["gcps"] = [(p.row, p.col, p.x, p.y, p.z, points_crs) for p in points]
        view["rpcs"] = dataset.rpcs and dataset.rpcs.to_dict()
        return view


def read(*paths, **options):
    """All samples, through windows of an awkward height."""
    with open_raster(*paths, **options) as raster:
        return np.concatenate(list(raster.windows(7)))


def write(path, image, valid=None, **fields):
    height, width, bands = image.shape
    with create_raster(path, Layout(width, height, bands, image.dtype, **fields)) as writer:
        for top in range(0, height, 16):
            writer.write(image[top : top + 16], None if valid is None else valid[top : top + 16])
    return path


def convert(source, target):
    with open_raster(source) as raster, create_raster(target, raster, inputs=raster.files) as writer:
        for window in raster.windows():
            writer.write(window)
    return writer.path
