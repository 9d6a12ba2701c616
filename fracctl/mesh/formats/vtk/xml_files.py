"""VTK's XML files: grids of every kind, and the files that list their pieces."""

from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from fracctl.mesh.formats.grids import Piece, check_counts, lattice, structured
from fracctl.mesh.formats.linked import LinkedFiles
from fracctl.mesh.formats.vtk.cells import POLY_DATA, CellList, unstructured
from fracctl.mesh.formats.vtk.xml_arrays import XmlFile
from fracctl.mesh.serial.elements import ElementSet
from fracctl.runtime.errors import InputError


def read(files: LinkedFiles, chain: tuple[Path, ...]) -> tuple[list[Piece], dict[str, np.ndarray]]:
    """The pieces of the last file of a chain, and the arrays that belong to it as a whole."""
    file = XmlFile(chain[-1].read_bytes(), files)
    grid = file.root.find(file.root.get("type", "UnstructuredGrid"))
    if file.root.tag != "VTKFile" or grid is None:
        raise InputError("it is XML, but holds none of VTK's grids")
    pieces = [_piece(file, grid, piece) for piece in grid.findall("Piece") if "Source" not in piece.attrib]
    field_data = _arrays(file, grid.findall("FieldData/DataArray"))
    links = [link for link in grid.iter() if link.get("Source") or link.get("file")]
    for link in links:
        if link.get("timestep") == links[0].get("timestep"):
            more, data = read(files, files.include(link.get("Source") or link.attrib["file"], chain))
            pieces += more
            field_data |= data
            for piece in more if link.get("name") else ():
                piece.sets.append(ElementSet(link.get("name"), None, piece.blocks))
    return pieces, field_data


def _arrays(file: XmlFile, arrays: list[Element]) -> dict[str, np.ndarray]:
    """Those that hold numbers."""
    return {
        array.get("Name", ""): file.values(array)
        for array in arrays
        if array.get("type", "").startswith(("Int", "UInt", "Float"))
    }


def _piece(file: XmlFile, grid: Element, element: Element) -> Piece:
    if "Extent" in element.attrib:
        piece = _structured(file, grid, element)
        total = sum(map(len, piece.origins))
    else:
        kinds = {"Cells": None} if grid.tag == "UnstructuredGrid" else POLY_DATA
        lists = [
            _cells(file, element, name, kind)
            for name, kind in kinds.items()
            if int(element.get(f"NumberOf{name}", 0))
        ]
        if not lists:
            return Piece(np.zeros((0, 3)), [], [])
        points = file.values(element.find("Points/DataArray"))
        points = points.reshape(int(element.attrib["NumberOfPoints"]), -1)
        piece, total = unstructured(points, lists), sum(len(cells[0]) for cells in lists)
    arrays = _arrays(file, element.findall("CellData/DataArray"))
    piece.cell_data = {name: values for name, values in arrays.items() if len(values) == total}
    return piece


def _cells(file: XmlFile, element: Element, name: str, kind: int | None) -> CellList:
    def array(role: str) -> np.ndarray:
        return file.values(element.find(f"{name}/DataArray[@Name='{role}']")).astype(np.int64)

    ends = array("offsets")
    if len(ends) != int(element.attrib[f"NumberOf{name}"]):
        raise InputError("it is cut off or damaged: it does not have as many cells as it says")
    sizes = np.diff(ends, prepend=0)
    kinds = array("types") if kind is None else np.full(len(ends), kind)
    return kinds, ends - sizes, sizes, array("connectivity")


def _structured(file: XmlFile, grid: Element, element: Element) -> Piece:
    extent = np.array(element.attrib["Extent"].split(), dtype=int).reshape(3, 2)
    counts = [int(last - first + 1) for first, last in extent]
    check_counts(counts)
    if grid.tag == "StructuredGrid":
        points = file.values(element.find("Points/DataArray")).reshape(-1, 3)
    elif grid.tag == "RectilinearGrid":
        points = lattice([file.values(axis) for axis in element.findall("Coordinates/DataArray")])
    else:
        defaults = {"Origin": "0 0 0", "Spacing": "1 1 1", "Direction": "1 0 0 0 1 0 0 0 1"}
        origin, spacing, turn = (np.array(grid.get(*item).split(), dtype=float) for item in defaults.items())
        steps = lattice([np.arange(first, last + 1.0) for first, last in extent])
        points = origin + (spacing * steps) @ turn.reshape(3, 3).T
    return structured(points, counts)
