"""Writing a folder's tables, figures and `report.html`."""

import base64
import json
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import jinja2

from cran_agents.benchmark.reporting.figures import Picture
from cran_agents.benchmark.reporting.style import house_style, save_figure
from cran_agents.benchmark.reporting.tables import Table, unique
from cran_agents.benchmark.store.folders import part_folder, part_names
from cran_agents.benchmark.store.manifest import read_manifest
from cran_gym.files import write_or_warn


def write_report(
    folder: Path,
    title: str,
    method: Sequence[str],
    tables: Sequence[Table],
    draw: Callable[[], Sequence[Picture]],
    scenario: Mapping[str, Any],
    packages: Sequence[Mapping[str, str]] = (),
) -> None:
    """Save the tables and the pictures that `draw` makes, and one page that holds them all and loads nothing.

    `packages` are the sets of versions that computed the runs: by default those of the folder's parts.
    """
    packages = packages or [
        versions
        for name in part_names(folder)
        for versions in (read_manifest(part_folder(folder, name)) or {})["packages"]
    ]
    names = unique(name for versions in packages for name in versions)
    for table in tables:
        table.save(folder / "tables")
    with house_style():
        pictures = draw()
        images = [save_figure(picture.figure, folder / "figures", picture.name) for picture in pictures]
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    templates = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
    page = templates.get_template("report.html.jinja").render(
        title=title,
        method=method,
        tables=tables,
        figures=[(each.caption, base64.b64encode(png).decode()) for each, png in zip(pictures, images, strict=True)],
        scenario={name: json.dumps(value) for name, value in scenario.items() if value is not None},
        packages={name: ", ".join(unique(str(each.get(name, "")) for each in packages)) for name in names},
    )
    write_or_warn(folder / "report.html", page)
