"""PSNR against the link's bit error rate for every codec and for JPEG 2000, with Reed-Solomon and without.

    python -m benchmarks.block_plot FOLDER --out docs/block-errors.png

The pictures are the middle 512 × 512 of the second band of each 8-bit scene. Each codec takes its best setting within
2 bits a pixel. Gaps count as they are filled, and a picture that cannot be decoded at all counts as mid-grey.
JPEG 2000 has one tile and no resilience markers; its main header is spared.
"""

import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
from matplotlib.figure import Figure

import onboard
from benchmarks.block_scenes import psnr, read_scenes, second_band
from benchmarks.common import Image, folder_parser
from firmware_sim.link.channel import Channel, Noise
from firmware_sim.link.coding import Coding, to_symbols
from firmware_sim.link.placement import Placer
from firmware_sim.link.receive import Receiver
from firmware_sim.link.sender import Sender
from firmware_sim.link.sync import Synchronizer
from firmware_sim.link.transmit import Link, Transmission
from onboard.codecs.registry import CODECS

RATES = (1e-6, 3e-6, 1e-5, 3e-5, 1e-4, 3e-4, 1e-3, 2e-3, 3e-3, 5e-3, 1e-2, 3e-2, 1e-1)
CODINGS = {"No error correction": Coding(reed_solomon=False), "Reed-Solomon at interleave 5": Coding()}
SIDE, GREY = 512, 128
FILTERED, PEER = "multi-klt, filtered", "JPEG 2000"
_RATE_OPTIONS: dict[str, Any] = {"bpp": [2], "max_error": range(128), "tier": [4, 3, 2, 1], "quality": [3, 2, 1]}
_START_OF_TILE = b"\xff\x90"

Trip = Callable[[Link], Image | None]  # what reaches the ground
Curves = dict[str, dict[str, list[float]]]  # by coding and codec


def middle(image: Image) -> Image:
    top, left = (max(length - SIDE, 0) // 2 for length in image.shape)
    return np.ascontiguousarray(image[top : top + SIDE, left : left + SIDE])


def within_a_quarter(image: Image, codec: str) -> bytes:
    """Or the smallest stream, if no setting gets there."""
    option = next((name for name in _RATE_OPTIONS if name in CODECS[codec].options), None)
    for options in ({option: value} for value in _RATE_OPTIONS[option]) if option else [{}]:
        data = onboard.encode(image, codec, **options)
        if 4 * len(data) <= image.nbytes:
            break
    return data


def onboard_trip(stream: Path, repair: bool, link: Link) -> Image | None:
    with Receiver() as receiver:
        receiver.listen(Transmission(stream, link).symbols(), link.coding)
        heard = [b"".join(each.chunks()) for each in receiver.streams() if each.header]
    return onboard.recover(heard[0], repair=repair).image if heard else None


def jpeg_2000_within_a_quarter(image: Image) -> bytes:
    targets = np.arange(70, 10, -0.25)
    streams = (imagecodecs.jpeg2k_encode(image, level=each, reversible=False, codecformat="j2k") for each in targets)
    return bytes(next(data for data in streams if 4 * len(data) <= image.nbytes))


def jpeg_2000_trip(data: bytes, link: Link) -> Image | None:
    sender, placer, heard = Sender(link.coding, 1, b""), Placer(link.coding), bytearray(len(data))
    sent = to_symbols(np.frombuffer(sender.send(data) + sender.finish(), np.uint8))
    for frame in Synchronizer(link.coding).frames([Noise(link.channel).disturb(sent)]):
        for piece in placer.pieces(frame.data, frame.sound):
            heard[piece.offset : piece.offset + len(piece.data)] = piece.data
    spared = data.index(_START_OF_TILE)
    try:
        return np.asarray(imagecodecs.jpeg2k_decode(data[:spared] + heard[spared : len(data)]))
    except imagecodecs.Jpeg2kError:
        return None


def trips(image: Image, folder: Path) -> Iterator[tuple[str, Trip]]:
    for codec in CODECS:
        (folder / codec).write_bytes(within_a_quarter(image, codec))
        yield codec, partial(onboard_trip, folder / codec, False)
    yield FILTERED, partial(onboard_trip, folder / "multi-klt", True)
    yield PEER, partial(jpeg_2000_trip, jpeg_2000_within_a_quarter(image))


def measure(images: list[Image]) -> Curves:
    """Mean PSNR over the images, each with noise of its own."""
    curves: Curves = {name: {} for name in CODINGS}
    with tempfile.TemporaryDirectory() as folder:
        for seed, image in enumerate(images):
            for codec, trip in trips(image, Path(folder)):
                for name, coding in CODINGS.items():
                    curve = curves[name].setdefault(codec, [0.0] * len(RATES))
                    for index, rate in enumerate(RATES):
                        picture = trip(Link(coding, Channel(ber=rate, seed=seed)))
                        curve[index] += psnr(image, np.array(GREY) if picture is None else picture) / len(images)
    return curves


def draw(curves: Curves, out: Path) -> None:
    figure = Figure(figsize=(11, 4.4), layout="constrained")
    panels = figure.subplots(1, len(curves), sharey=True)
    for panel, (name, own) in zip(panels, curves.items(), strict=True):
        for index, (codec, curve) in enumerate(own.items()):
            style = "-" if codec == FILTERED or (codec in CODECS and CODECS[codec].fixed_length) else "--"
            colour = "black" if codec == PEER else f"C{index}"
            panel.semilogx(RATES, curve, style, color=colour, marker=".x"[index // 10 % 2], label=codec)
        panel.set(title=name, xlabel="bit error rate")
        panel.grid(alpha=0.3)
    panels[0].set_ylabel("mean PSNR, dB")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center")
    figure.savefig(out, dpi=90)


def main() -> None:
    parser = folder_parser(__doc__)
    parser.add_argument("--out", type=Path, default=Path("block-errors.png"), help="the plot")
    arguments = parser.parse_args()
    if not arguments.out.parent.is_dir():
        parser.error(f"there is no folder {arguments.out.parent} for the plot; make it first")
    curves = measure([middle(second_band(image)) for image in read_scenes(arguments.folder, np.uint8).values()])
    for name, own in curves.items():
        print(f"{name:<30}", *(f"{rate:>6.0e}" for rate in RATES))
        for codec, curve in own.items():
            print(f"  {codec:<28}", *(f"{value:>6.1f}" for value in curve))
    draw(curves, arguments.out)


if __name__ == "__main__":
    main()
