"""The cloud model against the scenes' own masks; of a scene that has none, only the share that it calls cloud.

The folders' manifest.json names the bands. A pixel is clear where its reference is not cloud.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.common import Image, folder_parser
from export.scenes import manifest_of, read_scene, scene_paths
from onboard.screening.images import segment
from onboard.screening.shape import CLOUD, WATER

COLOURS = ("red", "green", "blue")


def colour_scenes(folders: list[Path]) -> Iterator[tuple[Path, Image, list[str]]]:
    for folder in folders:
        manifest = manifest_of(folder)
        for path in scene_paths(folder):
            names = manifest.get(path.name, {}).get("bands", [])
            if all(colour in names for colour in COLOURS):
                yield path, read_scene(path).samples, names


def overlap(found: Image, reference: Image) -> str:
    return f"{(found & reference).sum() / (found | reference).sum():.3f}" if reference.any() else "-"


def print_scores(name: str, way: str, found: Image, reference: Image) -> None:
    cloud, water = (overlap(found == kind, reference == kind) for kind in (CLOUD, WATER))
    lost = np.mean(found[reference != CLOUD] == CLOUD)
    print(f"| {name} | {way} | {cloud} | {lost:.2%} | {water} | {np.mean(found[reference == 0] == WATER):.2%} |")


def main() -> None:
    parser = folder_parser(__doc__)
    parser.add_argument("more", type=Path, nargs="*", help="further folders")
    parser.add_argument("--model", type=Path)
    arguments = parser.parse_args()
    print("| scene | bands | cloud IoU | clear called cloud | water IoU | land called water |")
    pooled, unmasked = [], []
    for path, image, names in colour_scenes([arguments.folder, *arguments.more]):
        found = segment(image, model=arguments.model, band_names=names)
        if not path.with_suffix(".mask.png").exists():
            unmasked.append(f"{path.stem}: {np.mean(found == CLOUD):.2%} cloud, {np.mean(found == WATER):.2%} water")
            continue
        reference = read_scene(path.with_suffix(".mask.png")).samples[..., 0]
        pooled.append(np.stack([found.ravel(), reference.ravel()]))
        print_scores(path.stem, "all", found, reference)
        for way, renamed in ("no nir", {"nir": "other"}), ("red and blue swapped", {"red": "blue", "blue": "red"}):
            found = segment(image, model=arguments.model, band_names=[renamed.get(name, name) for name in names])
            print_scores(path.stem, way, found, reference)
    if pooled:
        print_scores("pooled", "all", *np.concatenate(pooled, axis=1))
    print(*unmasked, sep="\n")


if __name__ == "__main__":
    main()
