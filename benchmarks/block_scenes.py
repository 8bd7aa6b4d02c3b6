"""The scenes and the measure that the block codecs' benchmarks share."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from onboard.rasters import open_raster

Image = NDArray[Any]

BLOCK_CODECS = ("btc", "wsync", "klt", "multi-klt")


def folder_parser(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, help="of TIFF scenes")
    return parser


def read_scenes(folder: Path, dtype: type) -> dict[str, Image]:
    """The scenes of one sample type, cut to whole blocks. Those named *_tir were upsampled, and flatter any codec."""
    scenes = {}
    for path in sorted(path for path in folder.glob("*.tif") if not path.stem.endswith("_tir")):
        with open_raster(path) as raster:
            image = np.concatenate(list(raster.windows()))
        if image.dtype == dtype and len(image) >= 4 and image.shape[1] >= 64:
            scenes[path.stem] = np.ascontiguousarray(image[: len(image) // 4 * 4, : image.shape[1] // 64 * 64])
    if not scenes:
        raise SystemExit(f"{folder} holds no {np.dtype(dtype)} TIFF scene of at least 4 × 64 pixels")
    return scenes


def second_band(image: Image) -> Image:
    """The green of most scenes."""
    return np.ascontiguousarray(image[..., min(1, image.shape[2] - 1)])


def psnr(image: Image, decoded: Image) -> float:
    error = float(np.mean((image.astype(np.float64) - decoded) ** 2))
    return float(10 * np.log10(float(np.iinfo(image.dtype).max) ** 2 / max(error, 1e-6)))
