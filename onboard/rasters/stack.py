"""Several files as the bands of one raster, as Landsat and Sentinel-2 are delivered."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from onboard.errors import InputError
from onboard.rasters.metadata import BAND_PROPERTIES, GEOREFERENCING
from onboard.rasters.raster import Raster


class BandStack(Raster):
    """The bands of all parts, in the order given. A band without a name is named after its file."""

    def __init__(self, parts: Sequence[Raster]) -> None:
        first = parts[0]
        for part in parts[1:]:
            _check_match(first, part)
        depths = [part.bit_depth for part in parts if part.bit_depth]
        bit_depth = max(depths) if len(depths) == len(parts) else None
        bands = sum(part.bands for part in parts)
        super().__init__(first.width, first.height, bands, first.dtype, first.nodata, bit_depth, _merge(parts))
        self.files = tuple(file for part in parts for file in part.files)
        self.has_mask = any(part.has_mask for part in parts)
        self._parts = parts

    def read(self, top: int, rows: int) -> np.ndarray:
        return np.concatenate([part.read(top, rows) for part in self._parts], axis=2)

    def valid(self, top: int, rows: int) -> np.ndarray:
        return np.all([part.valid(top, rows) for part in self._parts], axis=0)


def _check_match(first: Raster, other: Raster) -> None:
    both = f"{first.files[0]} and {other.files[0]}"
    if (first.width, first.height) != (other.width, other.height):
        raise InputError(
            f"{both} differ in size ({first.width}×{first.height}, {other.width}×{other.height}); "
            "encode each resolution on its own"
        )
    if first.dtype != other.dtype:
        raise InputError(f"{both} differ in sample type ({first.dtype}, {other.dtype}); encode each type on its own")
    if str(first.nodata) != str(other.nodata):
        raise InputError(f"{both} differ in nodata ({first.nodata}, {other.nodata}); set one with --nodata")
    if any(first.metadata.get(key) != other.metadata.get(key) for key in ("crs", "transform")):
        raise InputError(f"{both} differ in georeferencing; give the bands of one scene")
    if "palette" in first.metadata or "palette" in other.metadata:
        raise InputError(f"one of {both} holds palette indices, which cannot be one band of many; encode it on its own")


def _merge(parts: Sequence[Raster]) -> dict[str, Any]:
    first = parts[0].metadata
    metadata = {key: first[key] for key in (*GEOREFERENCING, "domains") if key in first}
    for key, (_, default) in (BAND_PROPERTIES | {"colors": ("", "undefined")}).items():
        if any(key in part.metadata for part in parts):
            metadata[key] = [value for part in parts for value in part.metadata.get(key, [default] * part.bands)]
    metadata["names"] = [
        name or part.files[0].stem + (f" {band + 1}" if part.bands > 1 else "")
        for part in parts
        for band, name in enumerate(part.metadata.get("names", [None] * part.bands))
    ]

    # A tag that all files share stays the image's; any other goes to the bands of its file.
    tags = [part.metadata.get("tags", {}) for part in parts]
    shared = {name: text for name, text in tags[0].items() if all(own.get(name) == text for own in tags)}
    band_tags = [
        {name: [text] * part.bands for name, text in own.items() if name not in shared}
        | part.metadata.get("band_tags", {})
        for part, own in zip(parts, tags, strict=True)
    ]
    metadata["tags"] = shared
    metadata["band_tags"] = {
        name: [text for part, own in zip(parts, band_tags, strict=True) for text in own.get(name, [None] * part.bands)]
        for name in dict.fromkeys(name for own in band_tags for name in own)
    }
    return {key: value for key, value in metadata.items() if value}
