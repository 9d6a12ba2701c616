"""The XDMF file that describes solution.h5 to ParaView."""

from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from fracctl.results.escaping import writable
from fracctl.results.folder import FORMAT, MARK, SOLUTION
from fracctl.runtime.h5 import h5py

_TOPOLOGIES = {2: "Polyline", 3: "Triangle", 4: "Tetrahedron"}


def describe(file: h5py.File, regions: dict[int, str]) -> bytes:
    """One time series in which every time has every field, the form that all XDMF readers agree on."""
    root = Element("Xdmf", Version="3.0")
    root.append(ElementTree.Comment(f" {MARK}, format {FORMAT} "))
    series = SubElement(
        SubElement(root, "Domain"), "Grid", Name="solution", GridType="Collection", CollectionType="Temporal"
    )
    count, corners = file["mesh/cells"].shape
    for step, time in enumerate(file["times"][:].tolist()):
        grid = SubElement(series, "Grid", Name="mesh", GridType="Uniform")
        SubElement(grid, "Time", Value=repr(time))
        sizes = {"NumberOfElements": str(count), "NodesPerElement": str(corners)}
        _refer(SubElement(grid, "Topology", sizes, TopologyType=_TOPOLOGIES[corners]), file["mesh/cells"])
        _refer(SubElement(grid, "Geometry", GeometryType="XYZ"), file["mesh/points"])
        for name, field in file["fields"].items():
            values = field[str(step)] if isinstance(field, h5py.Group) else field
            _refer(SubElement(grid, "Attribute", Name=name, AttributeType="Scalar", Center="Node"), values)
        if regions:
            attribute = SubElement(grid, "Attribute", Name="region", AttributeType="Scalar", Center="Cell")
            _refer(attribute, file["mesh/regions"])
    for number, name in regions.items():
        SubElement(series[0], "Information", Name=f"region {number}", Value=writable(name))
    ElementTree.indent(root)
    return ElementTree.tostring(root, encoding="utf-8", xml_declaration=True)


def _refer(parent: Element, data: h5py.Dataset) -> None:
    SubElement(
        parent,
        "DataItem",
        Dimensions=" ".join(map(str, data.shape)),
        DataType="Float" if data.dtype.kind == "f" else "Int",
        Precision=str(data.dtype.itemsize),
        Format="HDF",
    ).text = f"{SOLUTION}:{data.name}"
