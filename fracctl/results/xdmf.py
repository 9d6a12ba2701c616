"""The XDMF file that describes solution.h5 to ParaView."""

from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from fracctl.results.escaping import writable
from fracctl.results.folder import FORMAT, MARK, SOLUTION
from fracctl.runtime.h5 import h5py

_TOPOLOGIES = {2: "Polyline", 3: "Triangle", 4: "Tetrahedron"}


def describe(file: h5py.File, regions: dict[str, dict[int, str]]) -> bytes:
    """For each mesh a time series in which every time has every field, the form that all readers agree on.

    `regions` has the names of the regions for the group of each mesh. A steady result has plain grids.
    """
    root = Element("Xdmf", Version="3.0")
    root.append(ElementTree.Comment(f" {MARK}, format {FORMAT} "))
    domain, times = SubElement(root, "Domain"), file["times"][:].tolist()
    titles = ["solution"] if len(regions) == 1 else ["actuators", "part"]
    for title, (group, names) in zip(titles, regions.items(), strict=True):
        if len(times) == 1:
            grids = [SubElement(domain, "Grid", Name=title, GridType="Uniform")]
        else:
            series = SubElement(domain, "Grid", Name=title, GridType="Collection", CollectionType="Temporal")
            name = "mesh" if len(regions) == 1 else title
            grids = [SubElement(series, "Grid", Name=name, GridType="Uniform") for _ in times]
            for grid, time in zip(grids, times, strict=True):
                SubElement(grid, "Time", Value=repr(time))
        for step, grid in enumerate(grids):
            _fill(grid, file[group], step, with_regions=bool(names))
        for number, name in names.items():
            SubElement(grids[0], "Information", Name=f"region {number}", Value=writable(name))
    ElementTree.indent(root)
    return ElementTree.tostring(root, encoding="utf-8", xml_declaration=True)


def _fill(grid: Element, group: h5py.Group, step: int, *, with_regions: bool) -> None:
    count, corners = group["mesh/cells"].shape
    sizes = {"NumberOfElements": str(count), "NodesPerElement": str(corners)}
    _refer(SubElement(grid, "Topology", sizes, TopologyType=_TOPOLOGIES[corners]), group["mesh/cells"])
    _refer(SubElement(grid, "Geometry", GeometryType="XYZ"), group["mesh/points"])
    for name, field in group["fields"].items():
        values = field[str(step)] if isinstance(field, h5py.Group) else field
        kind = {(): "Scalar", (3,): "Vector"}.get(values.shape[1:], "Matrix")
        _refer(SubElement(grid, "Attribute", Name=name, AttributeType=kind, Center="Node"), values)
    if with_regions:
        attribute = SubElement(grid, "Attribute", Name="region", AttributeType="Scalar", Center="Cell")
        _refer(attribute, group["mesh/regions"])


def _refer(parent: Element, data: h5py.Dataset) -> None:
    SubElement(
        parent,
        "DataItem",
        Dimensions=" ".join(map(str, data.shape)),
        DataType="Float" if data.dtype.kind == "f" else "Int",
        Precision=str(data.dtype.itemsize),
        Format="HDF",
    ).text = f"{SOLUTION}:{data.name}"
