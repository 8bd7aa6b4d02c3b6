"""The first paper's plots: RMSE, SSIM and its three parts, and LCS, against the compression ratio.

    python -m benchmarks.tiered_plot FOLDER --out docs/tiered.png

The pictures are the first three bands of the middle 512 × 512 of each 8-bit scene. As in the paper, `tiered` sweeps its
`rmse`. A curve is the mean over the pictures, where all of them reach. JPEG has its usual 4:2:0 colour.
Needs the `bench` extra.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

import onboard
from benchmarks.common import Image, colour_pictures, folder_parser, middle, rmse
from benchmarks.tiered_peers import encode, plain_trip
from firmware_sim.sweep.ours import Ours
from firmware_sim.sweep.peers import jpeg, jpeg_2000
from firmware_sim.sweep.scene import Scene

RATIOS = np.arange(6, 61)
PRINTED = (8, 16, 25, 28, 33)
PANELS = {
    "rmse": "RMSE",
    "ssim": "1 − SSIM",
    "lcs": "1 − LCS",
    "luminance": "1 − luminance similarity",
    "contrast": "1 − contrast similarity",
    "structure": "1 − structure similarity",
}
OURS, PLAIN = "tiered", "tiered, no second stage"
SIDE, TARGETS = 512, 9

Trip = tuple[Image, dict[str, int]]  # a decoded picture, and the bytes that each curve needs for it
Curves = dict[str, NDArray[np.float64]]  # (panel, ratio) each; NaN where it does not reach


def tiered_trips(image: Image) -> Iterator[Trip]:
    finest, coarsest = (rmse(image, plain_trip(image, tier=tier)[1]) for tier in (4, 1))
    forms: list[dict[str, Any]] = [{"rmse": target} for target in np.geomspace(1.2 * finest, 1.3 * coarsest, TARGETS)]
    for options in [{"tier": 4}, *forms, {"tier": 1}]:
        size, decoded, _ = plain_trip(image, **options)
        yield decoded, {OURS: len(encode(image, **options)[0]), PLAIN: size}


def other_trips(image: Image) -> Iterator[Trip]:
    for ratio in np.geomspace(5, 70, 8):
        data = onboard.encode(image, **Ours("pyramid").within(Scene(image), 8 / ratio))
        decoded = onboard.decode(data)
        yield decoded, {"pyramid": len(data)}
        file = jpeg_2000(image, rmse(image, decoded))
        yield imagecodecs.jpeg2k_decode(file), {"JPEG 2000": len(file)}
    for quality in (2, 4, 6, 9, 13, 20, 30, 45, 65, 80, 90, 96, 100):
        file = jpeg(image, quality, "420")
        yield imagecodecs.jpeg8_decode(file), {"JPEG": len(file)}


def curves_of(image: Image) -> Curves:
    points: dict[str, list[list[float]]] = {}
    for decoded, sizes in (*tiered_trips(image), *other_trips(image)):
        metrics = onboard.compare(image, decoded)
        losses = [getattr(metrics, name) if name == "rmse" else 1 - getattr(metrics, name) for name in PANELS]
        for name, size in sizes.items():
            points.setdefault(name, []).append([image.size / size, *losses])
    curves = {}
    for name, rows in points.items():
        ratios, *panels = np.log(np.maximum(sorted(rows), 1e-12)).T
        curves[name] = np.exp([np.interp(np.log(RATIOS), ratios, panel, np.nan, np.nan) for panel in panels])
    return curves


def spans(ahead: NDArray[np.bool_]) -> str:
    edges = np.flatnonzero(np.diff(ahead, prepend=False, append=False)).reshape(-1, 2)
    return ", ".join(f"{RATIOS[first]} to {RATIOS[stop - 1]}" for first, stop in edges) or "nowhere"


def report(curves: Curves) -> None:
    for panel, title in enumerate(PANELS.values()):
        print(f"{title:26}", *(f"{ratio:9}" for ratio in PRINTED))
        for name, curve in curves.items():
            ahead = "" if name in (OURS, PLAIN) else f"  tiered is ahead: {spans(curves[OURS][panel] < curve[panel])}"
            print(f"  {name:24}", *(f"{curve[panel, ratio - RATIOS[0]]:9.4g}" for ratio in PRINTED), ahead)
    print(f"tiered reaches ratios of {spans(np.isfinite(curves[OURS][0]))} on every picture")


def draw(curves: Curves, out: Path) -> None:
    figure = Figure(figsize=(11, 6.5), layout="constrained")
    for panel, (axes, title) in enumerate(zip(figure.subplots(2, 3).flat, PANELS.values(), strict=True)):
        for name, curve in curves.items():
            axes.plot(RATIOS, curve[panel], "-" if name in (OURS, PLAIN) else "--", label=name)
        axes.set(title=title, xlabel="compression ratio", yscale="log" if "luminance" in title else "linear")
        axes.grid(alpha=0.3)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=len(curves))
    figure.savefig(out, dpi=90)


def main() -> None:
    parser = folder_parser(__doc__)
    parser.add_argument("--out", type=Path, help="the plot's PNG file")
    arguments = parser.parse_args()
    each = [curves_of(middle(image, SIDE, SIDE).copy()) for image in colour_pictures(arguments.folder)]
    curves = {name: np.mean([one[name] for one in each], axis=0) for name in each[0]}
    print(f"mean of {len(each)} pictures")
    report(curves)
    if arguments.out:
        draw(curves, arguments.out)


if __name__ == "__main__":
    main()
