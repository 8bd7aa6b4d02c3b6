"""What `mask="auto"` costs pyramid: processor time on one thread, on scenes tiled to 2,048 columns, and memory."""

from functools import partial

import numpy as np

import onboard
from benchmarks.cloud_scores import COLOURS, colour_scenes
from benchmarks.common import activity, folder_parser, geometric_mean, mirrored, speed_ratio
from onboard.screening.screen import Screen

WIDTH, HEIGHT = 2048, 256


def main() -> None:
    ratios: dict[int, list[float]] = {3: [], 4: []}
    for path, scene, names in colour_scenes([folder_parser(__doc__).parse_args().folder]):
        for chosen in [COLOURS] + [(*COLOURS, "nir")] * ("nir" in names):
            image = mirrored(scene[..., [names.index(name) for name in chosen]], HEIGHT, WIDTH)
            plain = partial(onboard.encode, image, step=activity(image))
            ratios[len(chosen)].append(speed_ratio(plain, partial(plain, mask="auto", band_names=chosen)))
            print(f"{path.stem}, {len(chosen)} bands: {ratios[len(chosen)][-1]:.2f} times as long")
    for count, found in ratios.items():
        if found:
            print(f"{count} bands: {geometric_mean(found):.2f} times as long, and at most {max(found):.2f}")
        alone = Screen(WIDTH, count, np.uint16).memory_bytes
        together = onboard.Encoder(WIDTH, count, np.uint16, step=8, mask="auto", discard=True).memory_bytes
        print(f"{count} bands of 16 bits: {alone / 2**20:.2f} MiB with weights; {together / 2**20:.2f} with pyramid")


if __name__ == "__main__":
    main()
