"""How well `pyramid` meets `rmse` and `bpp` on a folder of TIFF scenes, and what they cost against a constant step.

python -m benchmarks.pyramid_rates FOLDER
"""

import numpy as np

import onboard
from benchmarks.common import Image, activity, folder_parser, rmse, scenes_in, worst_strip

TARGETS = (0.15, 0.4, 1.0)  # of RMSE, times the scene's activity
RATES = (0.25, 1.0, 2.0)  # bits a sample
STEPS = np.geomspace(0.03, 30, 13)  # times the activity, for the curve to compare with


def measure(image: Image) -> dict[str, list[float]]:
    level = activity(image)
    streams = [onboard.encode(image, step=step * level) for step in STEPS]
    errors = np.log([max(rmse(image, onboard.decode(data)), 1e-3) for data in streams])

    def cost(data: bytes, error: float) -> float:
        return float(len(data) / np.exp(np.interp(np.log(error), errors, np.log([len(each) for each in streams]))))

    found: dict[str, list[float]] = {}
    for target in (max(share * level, 0.5) for share in TARGETS):
        decoded = onboard.decode(data := onboard.encode(image, rmse=target))
        found.setdefault("RMSE / target", []).append(rmse(image, decoded) / target)
        found.setdefault("worst strip / target", []).append(worst_strip(image, decoded) / target)
        found.setdefault("bytes with rmse / with step", []).append(cost(data, rmse(image, decoded)))
    for rate in RATES:
        data = onboard.encode(image, bpp=rate * image.shape[2])
        found.setdefault("bytes / cap", []).append(8 * len(data) / (rate * image.size))
        found.setdefault("bytes with bpp / with step", []).append(cost(data, rmse(image, onboard.decode(data))))
    return found


def main() -> None:
    results = [measure(image) for _, image in scenes_in(folder_parser(__doc__).parse_args().folder)]
    print(f"{len(results)} scenes{'least':>27}  median    most")
    for name in results[0]:
        values = [value for result in results for value in result[name]]
        print(f"{name:30}", *(f"{value:7.3f}" for value in np.percentile(values, [0, 50, 100])))


if __name__ == "__main__":
    main()
