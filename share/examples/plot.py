"""Draws the speed, the streamlines and the pressure of a 2D flow. Needs VTK and Matplotlib 3.6, but no display.

Usage: python3 plot.py FLOW.vtu PICTURE.png [--window XMIN XMAX YMIN YMAX]
"""
import argparse
from typing import Any

import numpy
from matplotlib.figure import Figure
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonDataModel import vtkImageData
from vtkmodules.vtkFiltersCore import vtkProbeFilter
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

SAMPLES = 700  # along the longer side


def sample(grid: Any, window: list[float]) -> tuple[Any, Any, Any, Any]:
    """Returns x, y, velocity and pressure on a raster; the fields are masked outside the fluid."""
    spacing = max(window[1] - window[0], window[3] - window[2]) / SAMPLES
    x, y = (numpy.arange(low + spacing / 2, high, spacing) for low, high in (window[:2], window[2:]))
    raster = vtkImageData()
    raster.SetDimensions(len(x), len(y), 1)
    raster.SetOrigin(x[0], y[0], 0)
    raster.SetSpacing(spacing, spacing, spacing)
    probe = vtkProbeFilter()
    probe.SetInputData(raster)
    probe.SetSourceData(grid)
    probe.Update()
    data = probe.GetOutput().GetPointData()
    inside = vtk_to_numpy(data.GetArray("vtkValidPointMask")).reshape(len(y), len(x), 1)
    fields = (vtk_to_numpy(data.GetArray(name)).reshape(len(y), len(x), -1) for name in ("velocity", "pressure"))
    velocity, pressure = (numpy.ma.masked_invalid(numpy.where(inside, field, numpy.nan)) for field in fields)
    return x, y, velocity, pressure[..., 0]


def draw(x: Any, y: Any, velocity: Any, pressure: Any) -> Figure:
    aspect = min(len(y) / len(x), 1)
    figure = Figure(figsize=(8, 13.4 * aspect + 0.6), constrained_layout=True)
    above, below = figure.subplots(2, sharex=True)
    u, v = velocity[..., 0], velocity[..., 1]
    above.streamplot(x, y, u, v, color="white", linewidth=0.6, arrowsize=0.6, density=0.5, broken_streamlines=False)
    panels = [(above, "speed", numpy.hypot(u, v), "viridis"), (below, "pressure", pressure, "RdBu_r")]
    for axes, name, field, colours in panels:
        figure.colorbar(axes.contourf(x, y, field, levels=30, cmap=colours), ax=axes, label=name, pad=0.02)
        axes.set(aspect="equal", facecolor="0.75", xlim=(x[0], x[-1]), ylim=(y[0], y[-1]))
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description="Draws a 2D flow that hdgstokes wrote.")
    parser.add_argument("flow", help="a .vtu file")
    parser.add_argument("picture", help="the image to write")
    parser.add_argument("--window", type=float, nargs=4, metavar=("XMIN", "XMAX", "YMIN", "YMAX"))
    arguments = parser.parse_args()
    reader = vtkXMLUnstructuredGridReader()
    reader.SetFileName(arguments.flow)
    reader.Update()
    grid = reader.GetOutput()
    bounds = grid.GetBounds()
    if not grid.GetNumberOfCells() or bounds[4] != bounds[5]:
        parser.error(f"{arguments.flow} holds no 2D flow")
    draw(*sample(grid, arguments.window or bounds[:4])).savefig(arguments.picture, dpi=100)


if __name__ == "__main__":
    main()
