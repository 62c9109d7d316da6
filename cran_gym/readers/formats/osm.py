"""OpenStreetMap's elements, from Overpass JSON or from OSM XML, as features whose properties are their tags."""

from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

from cran_gym.readers.formats.features import WGS84, Feature

Element = dict[str, Any]
KINDS = ("node", "way", "relation")
# What else Overpass may list.
WITHOUT_PLACE = ("count", "area")


def elements_of_xml(text: str) -> dict[str, Any]:
    """OSM XML in the form of Overpass JSON."""
    root = ElementTree.fromstring(text)
    elements = []
    for item in root:
        if item.tag not in KINDS or item.get("action") == "delete" or item.get("visible") == "false":
            continue
        element: Element = {**item.attrib, "type": item.tag}
        element["tags"] = {tag.get("k"): tag.get("v") for tag in item.findall("tag")}
        element["nodes"] = [corner.get("ref") for corner in item.findall("nd")]
        element["geometry"] = [corner.attrib for corner in item.findall("nd")]
        element["members"] = [member.attrib for member in item.findall("member")]
        element |= {child.tag: child.attrib for child in item if child.tag in ("center", "bounds")}
        elements.append(element)
    return {"elements": elements, "remark": root.findtext("remark")}


def osm_features(elements: list[Element]) -> Iterator[Feature]:
    """A feature for each element, but for those without tags that are only parts of another."""
    parts = {("node", node) for element in elements for node in element.get("nodes", ())}
    parts |= {(member["type"], member["ref"]) for element in elements for member in element.get("members", ())}
    nodes = {element.get("id"): element for element in elements if element["type"] == "node"}
    for element in elements:
        is_part = (element["type"], element.get("id")) in parts and not element.get("tags")
        if element["type"] not in WITHOUT_PLACE and not is_part:
            properties = {"type": element["type"], "id": element.get("id"), **element.get("tags", {})}
            yield Feature(properties, _points(element, nodes), WGS84)


def _points(element: Element, nodes: dict[Any, Element]) -> list[list]:
    """A node's place, or the middle of the box around a way, which is what Overpass calls its `center`."""
    place = element.get("center", element)
    if "lat" in place:
        return [[place["lon"], place["lat"]]]
    corners: list[Element | None]
    if bounds := element.get("bounds"):
        corners = [{"lon": bounds[f"{end}lon"], "lat": bounds[f"{end}lat"]} for end in ("min", "max")]
    else:
        corners = [*element.get("geometry", ()), *(nodes.get(node) for node in element.get("nodes", ()))]
    known = [(float(corner["lon"]), float(corner["lat"])) for corner in corners if corner and "lat" in corner]
    return [[(min(values) + max(values)) / 2 for values in zip(*known, strict=True)]] if known else []
