"""Fills the pages in this folder, which share `base.html` and its styles."""

from pathlib import Path
from typing import Any

import jinja2


def fill(template: str, path: Path, **values: Any) -> None:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = environment.get_template(template).render(values)
    path.write_text(page, encoding="utf-8", errors="replace")  # a file's name need not be valid Unicode
