"""`segment`."""

from pathlib import Path
from typing import Annotated

import typer

from onboard.cli.console import print_report, progress_bar
from onboard.cli.options import AsJson, Images, InputOptions, with_option_groups


def register(app: typer.Typer) -> None:
    app.command()(with_option_groups(segment))


def segment(
    images: Images,
    out: Annotated[
        Path,
        typer.Argument(
            metavar="MASK.png", help="The mask to write; a .tif keeps the georeferencing.", show_default=False
        ),
    ],
    source: InputOptions,
    model: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="A cloud model or a network in place of the packaged one.", show_default=False
        ),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Find cloud and water, and write a mask: 0 keep, 1 cloud, 2 water."""
    import numpy as np

    from onboard.rasters import Layout, create_raster
    from onboard.rasters.metadata import GEOREFERENCING
    from onboard.screening.bands import names_in
    from onboard.screening.images import classes_of
    from onboard.screening.shape import WATER

    counts = np.zeros(WATER + 1, np.int64)
    with source.open(*images) as raster, progress_bar("Segmenting") as progress:
        shared = () if out.suffix.lower() == ".png" else GEOREFERENCING
        place = {key: raster.metadata[key] for key in shared if key in raster.metadata}
        layout = Layout(raster.width, raster.height, 1, np.dtype(np.uint8), metadata=place)
        with create_raster(out, layout, inputs=[*raster.files, *filter(None, [model])]) as writer:
            for classes in classes_of(raster, raster.windows, model, source.band_names or names_in(raster.metadata)):
                writer.write(classes)
                counts += np.bincount(classes.ravel(), minlength=len(counts))
                progress(writer.rows_written, raster.height)
    shares = dict(zip(("keep", "cloud", "water"), (counts / counts.sum()).tolist(), strict=True))
    report = {"output": writer.path, "width": raster.width, "height": raster.height} | shares
    print_report(
        report, {name: f"{share:.1%}" for name, share in shares.items()} | {"written": writer.path}, as_json, out
    )
