"""The commands of the link and the boards. Each imports what it needs when it runs, so that `--help` is instant."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from firmware_sim.options import CodingOptions, LinkCodingOptions, NoiseOptions, RadioOptions
from firmware_sim.scenes import DEMO_BIT_DEPTH, DEMO_SCENE
from firmware_sim.sweep.command import sweep
from onboard.cli.console import ExitStatus, note, print_json, print_report, progress_bar
from onboard.cli.options import (
    AsJson,
    CodecOptions,
    DecodeOptions,
    Fill,
    Images,
    InputOptions,
    Repair,
    with_option_groups,
)

if TYPE_CHECKING:
    from firmware_sim.link.files import Delivered
    from firmware_sim.link.transmit import Link

Folder = Annotated[
    Path, typer.Option("--out", "-o", metavar="DIR", help="The folder for stream.obc, decoded.tif and report.html.")
]
Soft = Annotated[
    bool | None,
    typer.Option("--soft/--hard", help="One int8 a symbol, or packed bits.", rich_help_panel="Link coding"),
]


def register(app: typer.Typer) -> None:
    for command in (run, demo, transmit, receive, qualify, firmware, sweep):
        app.command()(with_option_groups(command))


def run(
    images: Images,
    codec: CodecOptions,
    source: InputOptions,
    coding: CodingOptions,
    noise: NoiseOptions,
    radio: RadioOptions,
    out: Folder = Path("out"),
    repair: Repair = False,
    fill: Fill = None,
    as_json: AsJson = False,
) -> None:
    """Encode an image, send it over the link, receive and decode it, and write a report."""
    if source.interleave and source.interleave.isdecimal() and coding.rs_interleave is None:  # meant as on `transmit`
        coding, source = replace(coding, rs_interleave=int(source.interleave)), replace(source, interleave=None)
    _run(images, source, codec, radio.link(coding, noise), out, as_json, repair=repair, fill=fill)


def demo(
    codec: CodecOptions,
    coding: LinkCodingOptions,
    noise: NoiseOptions,
    radio: RadioOptions,
    out: Folder = Path("out"),
    repair: Repair = False,
    fill: Fill = None,
    as_json: AsJson = False,
) -> None:
    """Do `run` on the Sentinel-2 scene that comes with Onboard."""
    _run(
        [DEMO_SCENE],
        InputOptions(bit_depth=DEMO_BIT_DEPTH),
        codec,
        radio.link(coding, noise),
        out,
        as_json,
        repair=repair,
        fill=fill,
    )


def transmit(
    stream: Annotated[Path, typer.Argument(metavar="IN.obc", help="The stream to send; - is standard input.")],
    out: Annotated[Path, typer.Argument(metavar="OUT.cadu", help="The recording to write; - is standard output.")],
    coding: LinkCodingOptions,
    noise: NoiseOptions,
    radio: RadioOptions,
    only: Annotated[
        str | None,
        typer.Option(metavar="LIST|FILE", help="Send just these segments: 3,7-9 or the file from `receive --missing`."),
    ] = None,
    soft: Soft = None,
    as_json: AsJson = False,
) -> None:
    """Send a stream as CCSDS frames through a channel, and write what the ground would record."""
    from firmware_sim import wording
    from firmware_sim.link.files import transmit_file
    from firmware_sim.link.missing import Selection

    link, selection = radio.link(coding, noise), None if only is None else Selection.named(only)
    with progress_bar("Sending") as progress:
        sent = transmit_file(stream, out, link, only=selection, soft=soft, progress=progress)
    fields = {"image": sent.image, **wording.link_fields(link, sent), "written": out}
    print_report({"output": out, **asdict(sent)}, fields, as_json, out)


def receive(
    recordings: Annotated[
        list[Path], typer.Argument(metavar="IN.cadu...", help="Recordings to merge; - is standard input.")
    ],
    out: Annotated[
        Path, typer.Option("--out", "-o", metavar="IMAGE", help="The image to write, or a name in .obc for its stream.")
    ],
    coding: LinkCodingOptions,
    noise: NoiseOptions,
    decoding: DecodeOptions,
    missing: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the missing segments' list, for `transmit --only`.")
    ] = None,
    image: Annotated[str | None, typer.Option(metavar="NUMBER", help="Write only this one of several images.")] = None,
    soft: Soft = None,
    as_json: AsJson = False,
) -> None:
    """Find the frames in recordings and rebuild their images. The coding is detected; gaps are marked."""
    from firmware_sim import wording
    from firmware_sim.link.files import receive_files

    settings: dict[str, Any] = {"hints": coding.hints(soft), "channel": noise.channel(), **vars(decoding)}
    with progress_bar("Receiving") as progress:
        result = receive_files(recordings, out, image=image, missing=missing, progress=progress, **settings)
    fields = {"coding": "; ".join(dict.fromkeys(map(str, result.formats))), "frames": wording.frames(result.heard)}
    fields |= {f"image {each.image}": wording.delivery(each) for each in result.images}
    report = {"codings": [asdict(form.coding) | {"soft": form.soft} for form in result.formats], **asdict(result.heard)}
    print_report(report | {"images": [each.as_dict() for each in result.images]}, fields, as_json, out)
    _exit_if_gaps(result.images)


def qualify(
    profile: Annotated[
        str,
        typer.Argument(
            metavar="[PROFILE.toml]", help="A file; a network's .obw; or cubesat, drone, hyperspectral or quick."
        ),
    ] = "quick",
    out: Annotated[
        Path, typer.Option("--out", "-o", metavar="DIR", help="The folder for qualification.html and its JSON.")
    ] = Path("out"),
    as_json: AsJson = False,
) -> None:
    """Find out whether a codec or a network fits a camera, boards and a radio: memory, speed, quality, exactness."""
    from firmware_sim.mission import results_folder
    from firmware_sim.qualification import reading, report, verdict

    study = reading.read_study(profile)
    with results_folder(out):
        outcome = verdict.qualify(study, progress_bar)
        report.write_reports(outcome, out)
    if as_json:
        print_json(outcome.as_dict())
    else:
        report.print_summary(outcome, out)
    for name, reason in outcome.skipped.items():
        note(f"warning: the board {name} was skipped: {reason}")
    for failure in outcome.failures:
        note(f"failed: {failure}")
    if outcome.failures:
        raise typer.Exit(ExitStatus.REQUIREMENT_FAILED)


def firmware(
    out: Annotated[Path, typer.Argument(metavar="PROGRAM", help="The static Linux program to write.")],
    target: Annotated[str, typer.Option(metavar="NAME", help="As for `onboard export library`.")] = "host",
    codec: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A codec, network or cloud; repeatable. All by default.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Build the example firmware, for `qualify` to drive on a board of your own."""
    from export.library import build
    from firmware_sim.boards import example

    with progress_bar("Building"):
        built = build(target, codec or None)
        example.firmware(built, out)
    report = {"program": out, "target": built.target.name, "codecs": built.codecs, "sources": example.SOURCES}
    print_report(report, report | {"codecs": ", ".join(built.codecs)}, as_json, out)


def _run(
    images: list[Path], source: InputOptions, codec: CodecOptions, link: "Link", out: Path, as_json: bool, **ground: Any
) -> None:
    from firmware_sim import wording
    from firmware_sim.mission import run_mission

    with source.open(*images) as raster:
        mission = run_mission(raster, out, link, progress_bar, **ground, **codec.keywords(source))
    print_report(mission.as_dict(), wording.summary(mission), as_json)
    _exit_if_gaps([mission.delivered])


def _exit_if_gaps(images: list["Delivered"]) -> None:
    from firmware_sim import wording

    incomplete = [image for image in images if not image.complete]
    for image in incomplete:
        note(f"warning: {wording.shortfall(image)}")
    if incomplete:
        raise typer.Exit(ExitStatus.GAPS)
