"""The grid codec's size and speed, as ratios to JPEG-LS (CharLS) band by band in the same run, on one thread.

    python -m benchmarks.grid_peers FOLDER [--lossless]

The error allowed is half of each scene's activity, from 2 to 100. Needs the `bench` extra.
"""

from typing import Any

import numpy as np
from imagecodecs import jpegls_decode

import onboard
from benchmarks.common import Image, activity, folder_parser, geometric_mean, scenes_in, speed_ratio
from firmware_sim.sweep.peers import jpeg_ls

COLUMNS = ("size", "size / bilinear", "size / adaline", "encode speed", "decode speed")


def ratios(image: Image, max_error: int) -> list[float]:
    planes = np.ascontiguousarray(image.transpose(2, 0, 1))

    def ours(codec: str = "grid", **options: Any) -> bytes:
        return onboard.encode(image, codec, max_error=max_error, threads=1, **options)

    def theirs() -> list[Any]:
        return [jpeg_ls(plane, max_error) for plane in planes]

    stream, files = ours(), theirs()
    if np.abs(onboard.decode(stream).astype(np.int32) - image).max() > max_error:
        raise SystemExit(f"a stream broke its bound of {max_error}")
    others = sum(map(len, files)), len(ours(interpolator="bilinear")), len(ours("adaline"))
    return [
        *(len(stream) / other for other in others),
        speed_ratio(ours, theirs),
        speed_ratio(lambda: onboard.decode(stream), lambda: [jpegls_decode(file) for file in files]),
    ]


def main() -> None:
    parser = folder_parser(__doc__)
    parser.add_argument("--lossless", action="store_true")
    arguments = parser.parse_args()
    print(" " * 32 + "".join(f"{name:>17}" for name in COLUMNS))
    rows = []
    for name, image in scenes_in(arguments.folder):
        rows.append(ratios(image, 0 if arguments.lossless else max(2, min(100, round(activity(image) / 2)))))
        print(f"{name:<32}" + "".join(f"{value:>17.3f}" for value in rows[-1]), flush=True)
    print(f"{'geometric mean':<32}" + "".join(f"{geometric_mean(column):>17.3f}" for column in np.transpose(rows)))


if __name__ == "__main__":
    main()
