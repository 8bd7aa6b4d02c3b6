"""The README's picture: part of the demo scene, and what JPEG 2000 and `pyramid` make of it in the same bytes.

python -m benchmarks.picture --out docs/picture.jpg
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.common import read_image, rmse
from firmware_sim.report.pictures import photograph, stretch_limits
from firmware_sim.scenes import DEMO_BIT_DEPTH, DEMO_SCENE
from firmware_sim.sweep.plan import CONTENDERS
from firmware_sim.sweep.scene import Scene

BITS = 0.3  # a sample
SHOWN = np.s_[100:220, 100:260, 2::-1]  # red, green and blue


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--out", type=Path, default=Path("picture.jpg"))
    out, scene = parser.parse_args().out, Scene(read_image(DEMO_SCENE), bit_depth=DEMO_BIT_DEPTH)
    panels = {f"original: {scene.image.nbytes:,} bytes": scene.image}
    for name, label in (("jpeg-2000", "JPEG 2000"), ("pyramid", "Onboard")):
        codec = CONTENDERS[name]
        parts = codec.encode(scene, setting := codec.within(scene, BITS))
        decoded = codec.decode(scene, setting, parts)
        panels[f"{label}: {len(parts[0]):,} bytes, RMSE {rmse(scene.image, decoded):.0f}"] = decoded
    figure, limits = Figure(figsize=(10, 2.8), layout="constrained"), stretch_limits(scene.image[SHOWN].astype(float))
    for axes, (title, image) in zip(figure.subplots(1, len(panels)), panels.items(), strict=True):
        axes.imshow(photograph(image[SHOWN].astype(float), limits), interpolation="nearest")
        axes.set_title(title, fontsize=10)
        axes.set_axis_off()
        print(title)
    figure.savefig(out, dpi=100, pil_kwargs={"quality": 92})


if __name__ == "__main__":
    main()
