"""Reads exported layouts back with gdspy."""
import importlib
import os

import numpy as np
import pytest

LATTICE_UM = 0.42


def gdspy():
    if "CI" in os.environ:
        return importlib.import_module("gdspy")
    return pytest.importorskip("gdspy", reason="no gdspy, which the CUDA environment lacks")


def library_of(file):
    return gdspy().GdsLibrary(infile=str(file), units="import")


def cells_of(library):
    """By name. Debian 12's gdspy calls them `cell_dict`."""
    return library.cells if hasattr(library, "cells") else library.cell_dict


def pillars_of(cell, known):
    """Rows of x, y, angle, length and width, from the polygons and not from the cells' names."""
    if cell.name not in known:
        parts = []
        for polygons in cell.polygons:
            corners = polygons.polygons[0] @ [1, 1j]
            short, long = sorted(np.diff(corners[:3]), key=abs)
            centre = corners.mean()
            parts.append([[centre.real, centre.imag, np.angle(long), abs(long), abs(short)]])
        for reference in cell.references:
            places = np.array([reference.origin])
            if isinstance(reference, gdspy().CellArray):
                steps = np.indices((reference.columns, reference.rows)).reshape(2, -1).T
                places = places + steps * reference.spacing
            shifts = np.pad(places, [(0, 0), (0, 3)])[:, None]
            parts.append((pillars_of(reference.ref_cell, known) + shifts).reshape(-1, 5))
        known[cell.name] = np.concatenate(parts)
    return known[cell.name]
