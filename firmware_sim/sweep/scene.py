"""A scene as it travels to a worker, which need not see the client's files."""

import hashlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from onboard.errors import InputError
from onboard.metrics import measured, span_of
from onboard.rasters import open_raster

Image = NDArray[Any]  # (height, width, bands)


@dataclass(frozen=True)
class Scene:
    image: Image
    nodata: float | None = None
    bit_depth: int | None = None

    @classmethod
    def read(cls, path: Path) -> "Scene":
        with open_raster(path) as raster:
            scene = cls(np.concatenate(list(raster.windows())), raster.nodata, raster.bit_depth)
        if not measured(scene.image, scene.nodata).any():
            raise InputError(f"{path} holds nothing but nodata")
        return scene

    @property
    def span(self) -> float:
        return span_of([self.image], self.nodata)

    @property
    def digest(self) -> str:
        digest = hashlib.sha256(repr((self.image.shape, self.image.dtype, self.nodata, self.bit_depth)).encode())
        digest.update(np.ascontiguousarray(self.image).data)
        return digest.hexdigest()[:16]

    def blank(self) -> Image:
        """What stands for samples that cannot be decoded at all: the middle of the scene's range."""
        lowest = float(self.image[measured(self.image, self.nodata)].min())
        return np.full_like(self.image, lowest + self.span / 2)
