"""The paper's iteration counts on the coarsest meshes, and `make paper`."""
import json
import sys

import pytest

from harness import EXAMPLES, ROOT, needs_muparser, run, solve

PAPER = EXAMPLES / "paper"
METHODS = ("mass_diagonal", "mass_sgs", "element_diagonal", "element_sgs", "gmres")

# With exact blocks, from an independent numpy implementation of the method.
EXACT = {
    "triangles": (124, 58, 85, 72, 26),
    "quadrilaterals": (120, 53, 87, 73, 32),
    "tetrahedra": (278, 139, 147, 122, 39),
    "hexahedra": (131, 65, 87, 67, 32),
}
# The first rows of the paper's Tables 1 and 2.
PUBLISHED = {
    "triangles": (136, 73, 94, 89),
    "quadrilaterals": (109, 56, 84, 79),
    "tetrahedra": (230, 150, 122, 139),
    "hexahedra": (130, 79, 88, 82),
}


def entries(table):
    return [(cells, method, count) for cells, counts in table.items() for method, count in zip(METHODS, counts)]


def iterations(cells, method, *options):
    solver = solve("-options_file", PAPER / f"{cells}_{method}.opts", *options)["solver"]
    assert solver["residual"] <= 1e-8
    return solver["iterations"]


@pytest.mark.parametrize("cells, method, expected", entries(EXACT))
def test_exact_blocks_give_the_independent_counts(cells, method, expected):
    count = iterations(cells, method, "-options_file", PAPER / "common" / "exact.opts")
    assert count == pytest.approx(expected, rel=0.2)


@pytest.mark.parametrize("cells, method, published", entries(PUBLISHED))
def test_four_cycles_give_the_published_counts(cells, method, published):
    assert iterations(cells, method) <= 1.25 * published


@needs_muparser
def test_make_paper_resumes_and_notices_new_options(tmp_path):
    def paper(methods, *more):
        return run(sys.executable, ROOT / "src" / "bench" / "paper.py", "--cells triangles --max-unknowns 20000",
                   "--results", tmp_path, "--methods", methods, *more)

    paper("gmres")
    (stored,) = tmp_path.glob("*.json")
    report = json.loads(stored.read_text())
    report["solver"]["iterations"] = 4321
    stored.write_text(json.dumps(report))

    resumed = paper("gmres mass_sgs")
    assert "1 of 2 results" in resumed.stderr and "4321" in resumed.stdout and "(73)" in resumed.stdout
    assert (tmp_path / "cycles.png").read_bytes().startswith(b"\x89PNG")
    assert "4321" not in paper("gmres", "-- -ksp_rtol 1e-2").stdout
