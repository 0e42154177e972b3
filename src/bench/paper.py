"""Reproduces Tables 1 and 2 and the GMRES count of Rhebergen and Wells (arXiv:1801.04707), and prints them as Markdown.

Each count is the driver's on an options file of share/examples/paper. The smallest meshes come first. Every result is
kept at once, so a run that was interrupted goes on where it stopped; one whose options have changed is run again.
"""
import argparse
import hashlib
import json
import os
import time
from dataclasses import dataclass
from pathlib import Path

import common
from common import Report, file_mesh

FOLDER = common.EXAMPLES / "paper"
METHODS = {"mass_diagonal": "M", "mass_sgs": "M, SGS", "element_diagonal": "C", "element_sgs": "C, SGS",
           "gmres": "GMRES"}
QUICK_UNKNOWNS = 70_000
EXACT_UNKNOWNS = 250_000  # beyond this the factors of the 3D blocks take many gigabytes


@dataclass
class Row:
    """A row of the paper, with our mesh of the nearest size."""
    cells: str
    mesh: list[object]
    unknowns: int
    counts: tuple[int, ...]  # in the order of METHODS; the paper has one GMRES count

    def published(self, method: str) -> int | None:
        return dict(zip(METHODS, self.counts)).get(method)


ROWS = [
    Row("triangles", file_mesh("square_tri.msh", 0), 12012, (136, 73, 94, 89)),
    Row("triangles", file_mesh("square_tri.msh", 1), 47256, (131, 72, 96, 98)),
    Row("triangles", file_mesh("square_tri.msh", 2), 187440, (134, 69, 96, 102)),
    Row("triangles", file_mesh("square_tri.msh", 3), 746592, (128, 63, 97, 96)),
    Row("tetrahedra", file_mesh("cube_tet.msh"), 30128, (230, 150, 122, 139)),
    Row("tetrahedra", file_mesh("cube_tet_fine.msh"), 229504, (259, 159, 145, 151)),
    Row("tetrahedra", file_mesh("cube_tet_fine.msh", 1), 1789952, (258, 138, 166, 153, 37)),
    Row("quadrilaterals", file_mesh("square_quad.msh", 0), 10956, (109, 56, 84, 79)),
    Row("quadrilaterals", file_mesh("square_quad.msh", 1), 43032, (104, 52, 80, 73)),
    Row("quadrilaterals", file_mesh("square_quad.msh", 2), 170544, (104, 47, 80, 68)),
    Row("quadrilaterals", file_mesh("square_quad.msh", 3), 679008, (98, 42, 81, 75)),
    Row("hexahedra", ["-dm_refine", 0], 9152, (130, 79, 88, 82)),
    Row("hexahedra", ["-dm_refine", 1], 66304, (123, 70, 87, 93)),
    Row("hexahedra", ["-dm_refine", 2], 502784, (114, 57, 85, 78)),
]


def driver_options(row: Row, method: str, exact: bool) -> list[object]:
    blocks = ["-options_file", FOLDER / "common" / "exact.opts"] if exact else []
    return ["-options_file", FOLDER / f"{row.cells}_{method}.opts", *blocks, *row.mesh]


def spell_out(options: list[object]) -> list[str]:
    """The words of the options with the files that they name read in; neither comments nor folders count."""
    words = []
    for before, word in zip([None, *options], options):
        if before == "-options_file":
            lines = (FOLDER / str(word)).read_text().splitlines()
            words += spell_out([part for line in lines for part in line.split("#")[0].split()])
        else:
            words.append(word.name if isinstance(word, Path) else str(word))
    return words


class Results:
    """The reports of finished runs, one file each."""

    def __init__(self, arguments: argparse.Namespace) -> None:
        self.arguments = arguments

    def options(self, row: Row, method: str) -> list[object]:
        return [*driver_options(row, method, self.arguments.exact), *self.arguments.options]

    def path(self, row: Row, method: str) -> Path:
        settings = json.dumps([spell_out(self.options(row, method)), self.arguments.ranks])
        digest = hashlib.sha256(settings.encode()).hexdigest()[:12]
        return self.arguments.results / f"{row.cells}-{row.unknowns}-{method}-{digest}.json"

    def get(self, row: Row, method: str) -> Report | None:
        path = self.path(row, method)
        return json.loads(path.read_text()) if path.exists() else None

    def compute(self, row: Row, method: str) -> Report:
        path = self.path(row, method)
        path.parent.mkdir(parents=True, exist_ok=True)
        report = common.solve(self.options(row, method), self.arguments.ranks)
        draft = path.with_suffix(f".{os.getpid()}")
        draft.write_text(json.dumps(report))
        draft.replace(path)
        return report


def run_missing(rows: list[Row], methods: list[str], results: Results) -> None:
    runs = [(row, method) for row in sorted(rows, key=lambda row: row.unknowns) for method in methods]
    missing = [run for run in runs if not results.get(*run)]
    if len(missing) < len(runs):
        common.progress(f"{len(runs) - len(missing)} of {len(runs)} results are already in {results.arguments.results}")
    for number, (row, method) in enumerate(missing, len(runs) - len(missing) + 1):
        common.progress(f"[{number}/{len(runs)}] {row.cells}, about {row.unknowns:,} unknowns, {method}: ", end="")
        start = time.monotonic()
        report = results.compute(row, method)
        common.progress(f"{common.iterations(report)} iterations, {time.monotonic() - start:.0f} s")


def table_row(row: Row, reports: dict[str, Report | None]) -> list[object]:
    dofs = next((f"{report['dofs']:,}" for report in reports.values() if report), "-")
    counts = [(common.iterations(report) if report else "-", row.published(name)) for name, report in reports.items()]
    return [row.cells, f"{dofs} ({row.unknowns:,})",
            *(f"{ours} ({paper})" if paper else ours for ours, paper in counts)]


def plot(rows: list[Row], methods: list[str], results: Results, path: Path) -> None:
    cell_types = list(dict.fromkeys(row.cells for row in rows))
    figure, panels = common.make_figure(len(cell_types))
    for cells, panel in zip(cell_types, panels):
        for color, method in enumerate(methods):
            own = [row for row in rows if row.cells == cells]
            reports = [report for row in own if (report := results.get(row, method)) and report["solver"]["converged"]]
            panel.plot([report["dofs"] for report in reports], [report["solver"]["iterations"] for report in reports],
                       f"o-C{color}", markersize=4, label=METHODS[method] if panel is panels[0] else None)
            panel.plot([row.unknowns for row in own], [row.published(method) for row in own], f"x:C{color}")
        panel.set(title=cells, ylim=(0, None))
    panels[0].set_ylabel("iterations")
    panels[0].plot([], [], "x:k", label="paper")
    figure.legend(loc="lower center", ncol=len(methods) + 1, frameon=False)
    figure.get_layout_engine().set(rect=(0, 0.1, 1, 0.9))
    common.save_figure(figure, path)


def main() -> bool:
    parser = common.make_parser(__doc__, common.DIMENSION)
    parser.add_argument("--quick", action="store_true", help=f"only meshes of up to {QUICK_UNKNOWNS:,} unknowns")
    parser.add_argument("--exact", action="store_true", help="solve the blocks exactly, on the smaller meshes")
    parser.add_argument("--max-unknowns", type=common.positive, metavar="N", help="another limit, on the paper's sizes")
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS), metavar="METHOD",
                        help=f"among {', '.join(METHODS)}")
    parser.add_argument("--ranks", type=common.positive, default=1)
    parser.add_argument("--results", type=Path, default=common.BUILD / "paper", metavar="FOLDER",
                        help="where results are kept; remove it to start afresh")
    parser.add_argument("--show", action="store_true", help="run nothing, and show the results at hand")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="default: a PNG file among the results")
    arguments = common.parse(parser)
    limit = arguments.max_unknowns or (QUICK_UNKNOWNS if arguments.quick else arguments.exact and EXACT_UNKNOWNS)
    rows = [row for row in ROWS if row.cells in arguments.cells and (not limit or row.unknowns <= limit)]
    if not rows:
        parser.error(f"no mesh has at most {limit} unknowns")
    methods, results = arguments.methods, Results(arguments)
    if not arguments.show:
        run_missing(rows, methods, results)
    reports = [{method: results.get(row, method) for method in methods} for row in rows]
    print(f"Iterations with {'exact blocks' if arguments.exact else 'four V-cycles a block'}; "
          "in brackets the paper's, with four V-cycles.\n")
    common.print_table(["Cells", "Unknowns", *(METHODS[method] for method in methods)], map(table_row, rows, reports))
    if common.can_plot():
        default = arguments.results / ("exact.png" if arguments.exact else "cycles.png")
        plot(rows, methods, results, arguments.plot or default)
    return all(report["solver"]["converged"] for line in reports for report in line.values() if report)


if __name__ == "__main__":
    common.exit_with(main)
