"""The adaline codec's size and speed, as ratios to JPEG-LS (CharLS) band by band in the same run, on one thread.

    python -m benchmarks.adaline_peers FOLDER [--predictor NAME]

JPEG XL, at effort 7, takes the bands in threes. Needs the `bench` extra.
"""

from typing import Any

import numpy as np
from imagecodecs import jpegls_decode

import onboard
from benchmarks.common import Image, folder_parser, geometric_mean, scenes_in, speed_ratio
from firmware_sim.sweep.peers import jpeg_ls, jpeg_xl
from onboard.codecs.adaline.spec import PREDICTORS

COLUMNS = ("size", "size, error 2", "size / JPEG XL", "encode speed", "decode speed")


def ratios(image: Image, predictor: str) -> list[float]:
    planes = np.ascontiguousarray(image.transpose(2, 0, 1))

    def ours(max_error: int = 0) -> bytes:
        return onboard.encode(image, "adaline", predictor=predictor, max_error=max_error)

    def theirs(max_error: int = 0) -> list[Any]:
        return [jpeg_ls(plane, max_error) for plane in planes]

    stream, files = ours(), theirs()
    if not np.array_equal(onboard.decode(stream), image):
        raise SystemExit("a lossless stream did not decode to its image")
    triples = (np.ascontiguousarray(image[..., band : band + 3].squeeze()) for band in range(0, len(planes), 3))
    return [
        *(len(ours(max_error)) / sum(map(len, theirs(max_error))) for max_error in (0, 2)),
        len(stream) / sum(len(jpeg_xl(bands, 0)) for bands in triples),
        speed_ratio(ours, theirs),
        speed_ratio(lambda: onboard.decode(stream), lambda: [jpegls_decode(file) for file in files]),
    ]


def main() -> None:
    parser = folder_parser(__doc__)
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
