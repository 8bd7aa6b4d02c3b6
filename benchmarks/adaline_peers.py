"""The adaline codec's size and speed, as ratios to JPEG-LS (CharLS) band by band in the same run, on one thread.

    python -m benchmarks.adaline_peers FOLDER [--predictor NAME]

Thermal bands (`*_tir.tif`) were upsampled and flatter any codec, so they are left out. Needs the `bench` extra.
"""

import argparse
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

import onboard
from onboard.codecs.adaline.spec import PREDICTORS
from onboard.rasters import open_raster

ROUNDS = 3
COLUMNS = ("size", "size, error 2", "encode speed", "decode speed")


def scenes_in(folder: Path) -> Iterator[tuple[str, NDArray[Any]]]:
    paths = [path for path in sorted(folder.glob("*.tif")) if not path.stem.endswith("_tir")]
    if not paths:
        raise SystemExit(f"{folder} holds no .tif scenes; name a folder that does")
    for path in paths:
        with open_raster(path) as raster:
            yield path.stem, np.concatenate(list(raster.windows()))


def geometric_mean(values: ArrayLike) -> float:
    return float(np.exp(np.log(values).mean()))


def speed_ratio(ours: Callable[[], object], theirs: Callable[[], object]) -> float:
    """Their least processor time over ours."""

    def seconds(job: Callable[[], object]) -> float:
        start = time.process_time()
        job()
        return time.process_time() - start

    least = np.min([(seconds(ours), seconds(theirs)) for _ in range(ROUNDS)], axis=0)
    return float(least[1] / least[0])


def ratios(image: NDArray[Any], predictor: str) -> list[float]:
    from imagecodecs import jpegls_decode, jpegls_encode

    planes = np.ascontiguousarray(image.transpose(2, 0, 1))

    def ours(max_error: int = 0) -> bytes:
        return onboard.encode(image, "adaline", predictor=predictor, max_error=max_error)

    def theirs(max_error: int = 0) -> list[Any]:
        return [jpegls_encode(plane, level=max_error) for plane in planes]

    stream, files = ours(), theirs()
    if not np.array_equal(onboard.decode(stream), image):
        raise SystemExit("a lossless stream did not decode to its image")
    return [
        *(len(ours(max_error)) / sum(map(len, theirs(max_error))) for max_error in (0, 2)),
        speed_ratio(ours, theirs),
        speed_ratio(lambda: onboard.decode(stream), lambda: [jpegls_decode(file) for file in files]),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--predictor", choices=PREDICTORS, default=PREDICTORS[0])
    arguments = parser.parse_args()
    print(" " * 32 + "".join(f"{name:>15}" for name in COLUMNS))
    rows = []
    for name, image in scenes_in(arguments.folder):
        rows.append(ratios(image, arguments.predictor))
        print(f"{name:<32}" + "".join(f"{value:>15.3f}" for value in rows[-1]), flush=True)
    print(f"{'geometric mean':<32}" + "".join(f"{geometric_mean(column):>15.3f}" for column in np.transpose(rows)))


if __name__ == "__main__":
    main()
