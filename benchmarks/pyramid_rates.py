"""How well `pyramid` meets `rmse` and `bpp` on a folder of TIFF scenes, and what they cost against a constant step.

python -m benchmarks.pyramid_rates FOLDER
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import onboard
from onboard.rasters import open_raster

TARGETS = (0.15, 0.4, 1.0)  # of RMSE, times the scene's activity
RATES = (0.25, 1.0, 2.0)  # bits a sample
STEPS = np.geomspace(0.03, 30, 13)  # times the activity, for the curve to compare with
STRIP_ROWS = 16

Image = NDArray[Any]


def rmse(image: Image, other: Image) -> float:
    return float(np.sqrt(np.mean((image.astype(np.float64) - other) ** 2)))


def measure(image: Image) -> dict[str, list[float]]:
    activity = rmse(image[:, 1:], image[:, :-1]) / np.sqrt(2)
    streams = [onboard.encode(image, step=step * activity) for step in STEPS]
    errors = np.log([max(rmse(image, onboard.decode(data)), 1e-3) for data in streams])

    def cost(data: bytes, error: float) -> float:
        return float(len(data) / np.exp(np.interp(np.log(error), errors, np.log([len(each) for each in streams]))))

    found: dict[str, list[float]] = {}
    for target in (max(share * activity, 0.5) for share in TARGETS):
        decoded = onboard.decode(data := onboard.encode(image, rmse=target))
        strips = (slice(top, top + STRIP_ROWS) for top in range(0, len(image), STRIP_ROWS))
        found.setdefault("RMSE / target", []).append(rmse(image, decoded) / target)
        found.setdefault("worst strip / target", []).append(max(rmse(image[s], decoded[s]) for s in strips) / target)
        found.setdefault("bytes with rmse / with step", []).append(cost(data, rmse(image, decoded)))
    for rate in RATES:
        data = onboard.encode(image, bpp=rate * image.shape[2])
        found.setdefault("bytes / cap", []).append(8 * len(data) / (rate * image.size))
        found.setdefault("bytes with bpp / with step", []).append(cost(data, rmse(image, onboard.decode(data))))
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    results = []
    for path in sorted(parser.parse_args().folder.glob("*.tif")):
        with open_raster(path) as raster:
            results.append(measure(raster.read(0, raster.height)))
    if not results:
        raise SystemExit("the folder holds no .tif scenes")
    print(f"{len(results)} scenes{'least':>27}  median    most")
    for name in results[0]:
        values = [value for result in results for value in result[name]]
        print(f"{name:30}", *(f"{value:7.3f}" for value in np.percentile(values, [0, 50, 100])))


if __name__ == "__main__":
    main()
