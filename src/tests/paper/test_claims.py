"""The uncondensed system, and the independence of the velocity from the pressure."""
import pytest

from harness import solve

BOXES = {
    "triangles": "-dm_plex_dim 2 -dm_plex_simplex 1 -dm_plex_box_faces 4,4",
    "quadrilaterals": "-dm_plex_dim 2 -dm_plex_simplex 0 -dm_plex_box_faces 4,4",
    "tetrahedra": "-dm_plex_dim 3 -dm_plex_simplex 1 -dm_plex_box_faces 2,2,2",
    "hexahedra": "-dm_plex_dim 3 -dm_plex_simplex 0 -dm_plex_box_faces 2,2,2",
}
PAPER_FULL = "-hdg_condense 0 -ksp_type minres -pc_hdgstokes_schur mass -pc_hdgstokes_form diagonal"


def vector(cells, *components):
    return ",".join([*components, "0"] if cells.endswith("hedra") else components)


def stirred(cells):
    """A flow with a force, a lid and no symmetry. Its distances from two arbitrary fields serve as a fingerprint."""
    return [BOXES[cells], "-hdg_force", vector(cells, "30*y^2", "10*x*y"),
            "-hdg_bc lid -hdg_bc_lid_where y>1-1e-9 -hdg_bc_lid_value", vector(cells, "4*x*(1-x)", "0"),
            "-hdg_exact_velocity", vector(cells, "sin(3*y)", "x*y"), "-hdg_exact_pressure 9*cos(2*x+y)"]


def fingerprint(report):
    return [report["velocity_l2"], *report["error"].values(), *report["boundaries"]["lid"]["force"][:2]]


@pytest.mark.parametrize("cells, ranks", [("triangles", 2), ("quadrilaterals", 1), ("tetrahedra", 1), ("hexahedra", 2)])
def test_full_and_condensed_systems_give_one_solution(cells, ranks):
    condensed = solve(*stirred(cells), "-ksp_rtol 1e-11")
    full = solve(*stirred(cells), PAPER_FULL, "-ksp_rtol 1e-11", ranks=ranks)
    assert fingerprint(full) == pytest.approx(fingerprint(condensed), rel=1e-7)


@pytest.mark.parametrize("cells", ["triangles", "quadrilaterals"])
def test_count_of_the_full_system_does_not_grow_with_the_mesh(cells):
    counts = [solve(*stirred(cells), PAPER_FULL, "-dm_refine", n)["solver"]["iterations"] for n in (1, 2, 3)]
    assert max(counts) <= 1.15 * counts[0], counts


@pytest.mark.parametrize("solver", ["-pc_type lu", "-ksp_rtol 1e-13"])
@pytest.mark.parametrize("c", [1, 1e3, 1e6])
@pytest.mark.parametrize("cells", ["triangles", "tetrahedra"])
def test_a_gradient_force_moves_nothing_on_simplices(cells, c, solver):
    report = solve(BOXES[cells], solver, "-hdg_force", vector(cells, "0", f"{c}*(3*y^2-y+1)"),
                   f"-hdg_exact_pressure {c}*(y^3-y^2/2+y-7/12)")
    assert report["velocity_l2"] <= 1e-13 * c
    assert report["error"]["pressure_l2"] <= 0.05 * c
