"""The default solver's iteration counts."""
import pytest

from grids import box
from harness import EXAMPLES, MESHES, needs_muparser, solve

pytestmark = needs_muparser
SQUARE = f"-options_file {EXAMPLES / 'cavity2d.opts'}"
CUBE = f"-options_file {EXAMPLES / 'cavity3d.opts'}"
CAVITIES = {
    "tri": (SQUARE, 24),
    "quad": (f"{SQUARE} -dm_plex_filename {MESHES / 'square_quad.msh'}", 24),
    "tet": (f"{CUBE} -dm_plex_filename {MESHES / 'cube_tet_fine.msh'}", 42),
    "hex": (f"{box('hex', 8)} -hdg_boundary_velocity (z>1-1e-9)*(1-(2*x-1)^4),(z>1-1e-9)*(1-(2*y-1)^4)/10,0", 26),
}


def iterations(report):
    assert report["solver"]["residual"] <= 1e-8
    return report["solver"]["iterations"]


@pytest.mark.parametrize("refinements", [1, 2, 3])
@pytest.mark.parametrize("kind", ["tri", "quad"])
def test_refinement(kind, refinements):
    options, limit = CAVITIES[kind]
    assert iterations(solve(options, f"-dm_refine {refinements}")) <= limit


@pytest.mark.parametrize("kind", CAVITIES)
def test_ranks(kind):
    options, limit = CAVITIES[kind]
    serial = solve(options)
    assert iterations(serial) <= limit
    for ranks in 2, 3, 4:
        parallel = solve(options, ranks=ranks)
        assert iterations(parallel) <= 1.25 * iterations(serial)
        assert parallel["velocity_l2"] == pytest.approx(serial["velocity_l2"], rel=1e-6)


@pytest.mark.parametrize("degree", [1, 3, 4])
def test_degrees(degree):
    assert iterations(solve(SQUARE, f"-hdg_degree {degree}")) <= 26
