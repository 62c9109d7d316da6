"""Writing the tables, the figures and `report.html` of a results folder."""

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
    *,
    finding: str = "",
) -> None:
    """Save each table and picture in files of its own, and all of them in one page that loads nothing from elsewhere.

    Args:
        folder: The results folder. It gets `tables/`, `figures/` and `report.html`.
        title: The page's heading.
        method: Paragraphs that say how the results were measured.
        tables: The first stands above the pictures, and the others below them.
        draw: Makes the pictures. It is a function, because figures must be made under the house style.
        scenario: The scenario's fields, which are listed at the end. Empty for a report on several scenarios.
        packages: For each command that computed runs, the version of each package. By default they are read from the
            manifests of the folder's parts.
        finding: What was found. It opens the page.
    """
    for table in tables:
        table.save(folder / "tables")
    figures = []
    with house_style():
        for picture in draw():
            png = save_figure(picture.figure, folder / "figures", picture.name)
            figures.append((picture.caption, base64.b64encode(png).decode()))
    page = _page_template().render(
        title=title,
        finding=finding,
        method=method,
        tables=tables,
        figures=figures,
        scenario={field: json.dumps(value) for field, value in scenario.items() if value is not None},
        packages=_versions_by_package(packages or _packages_of_parts(folder)),
    )
    write_or_warn(folder / "report.html", page)


def _page_template() -> jinja2.Template:
    """Load the page's template. It escapes every value, so that a user's text cannot become HTML."""
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    templates = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
    return templates.get_template("report.html.jinja")


def _packages_of_parts(folder: Path) -> list[Mapping[str, str]]:
    """Collect the package versions that the manifests record in a folder with a part for each of several scenarios."""
    packages = []
    for name in part_names(folder):
        manifest = read_manifest(part_folder(folder, name)) or {}
        packages += manifest["packages"]
    return packages


def _versions_by_package(packages: Sequence[Mapping[str, str]]) -> dict[str, str]:
    """Merge the versions of several commands, as in {"numpy": "2.1.0, 2.2.0"}."""
    names = unique(name for versions in packages for name in versions)
    return {name: ", ".join(unique(str(versions.get(name, "")) for versions in packages)) for name in names}
