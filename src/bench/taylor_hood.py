"""Solves the cavity with Taylor-Hood elements (P2-P1 or Q2-Q1) in DOLFINx 0.5, and prints a report as JSON.

Usage: taylor_hood.py CELLS CORNERS [PETSc options], where CORNERS was written by system.c.
The clock covers sparsity, assembly, set-up and solve. It leaves out the mesh, the spaces, the search for the
boundary's unknowns and the compilation of the forms.
"""
import json
import resource
import sys
import time
from typing import Any

import numpy as np
import ufl
from dolfinx import fem, mesh
from mpi4py import MPI
from petsc4py import PETSc

# UFL's name for each cell, and DMPlex's corners in the order of DOLFINx.
CELLS = {
    "triangles": ("triangle", [0, 1, 2]),
    "quadrilaterals": ("quadrilateral", [0, 1, 3, 2]),
    "tetrahedra": ("tetrahedron", [0, 2, 1, 3]),
    "hexahedra": ("hexahedron", [0, 3, 1, 2, 4, 5, 7, 6]),
}


def read_mesh(cells: str, path: str) -> Any:
    name, order = CELLS[cells]
    cell = ufl.Cell(name)
    corners = np.fromfile(path).reshape(-1, cell.geometric_dimension())
    points, numbers = np.unique(corners, axis=0, return_inverse=True)
    connectivity = np.ascontiguousarray(numbers.reshape(-1, len(order))[:, order])
    return mesh.create_mesh(MPI.COMM_SELF, connectivity, points, ufl.Mesh(ufl.VectorElement("Lagrange", cell, 1)))


def cavity_condition(space: Any) -> Any:
    dim = space.mesh.topology.dim

    def lid(x: Any) -> Any:
        u = [1 - x[0]**4, 0 * x[0]] if dim == 2 else [1 - (2 * x[0] - 1)**4, (1 - (2 * x[1] - 1)**4) / 10, 0 * x[0]]
        # In 3D the lid's velocity jumps at its edges, which belong to the walls.
        inside = np.all((x[:2] > 1e-9) & (x[:2] < 1 - 1e-9), axis=0) if dim == 3 else True
        return np.array(u) * ((x[dim - 1] > 1 - 1e-9) & inside)

    velocity = fem.Function(space)
    velocity.interpolate(lid)
    facets = mesh.locate_entities_boundary(space.mesh, dim - 1, lambda x: np.full(x.shape[1], True))
    return fem.dirichletbc(velocity, fem.locate_dofs_topological(space, dim - 1, facets))


def assemble_matrix(form: Any, condition: Any) -> Any:
    """Assembles without the zeros between velocity components."""
    matrix = fem.petsc.create_matrix(form)
    matrix.setOption(PETSc.Mat.Option.IGNORE_ZERO_ENTRIES, True)
    fem.petsc.assemble_matrix(matrix, form, bcs=[condition])
    matrix.assemble()
    return matrix


def assemble(forms: dict[str, Any], condition: Any) -> tuple[Any, Any, Any]:
    """Returns the operator, the matrix for its upper triangular preconditioner, and the right-hand side."""
    laplacian, divergence, mass = (assemble_matrix(forms[name], condition) for name in ("a", "b", "mass"))
    gradient = divergence.transpose(PETSc.Mat())
    operator = PETSc.Mat().createNest([[laplacian, gradient], [divergence, None]], comm=MPI.COMM_SELF)
    blocks = PETSc.Mat().createNest([[laplacian, gradient], [None, mass]], comm=MPI.COMM_SELF)
    f, g = laplacian.createVecLeft(), divergence.createVecLeft()
    fem.petsc.apply_lifting(f, [forms["a"]], [[condition]])
    fem.petsc.apply_lifting(g, [forms["b"]], [[condition]])
    fem.petsc.set_bc(f, [condition])
    g.shift(-g.sum() / g.size)  # the interpolated lid may leak a little
    return operator, blocks, PETSc.Vec().createWithArray(np.concatenate([f.array, g.array]), comm=MPI.COMM_SELF)


def solve(operator: Any, blocks: Any, b: Any) -> tuple[Any, Any]:
    ksp = PETSc.KSP().create(MPI.COMM_SELF)
    ksp.setOperators(operator, blocks)
    ksp.setFromOptions()
    velocity, pressure = operator.getNestISs()[0]
    ksp.pc.setFieldSplitIS(("p", pressure), ("u", velocity))
    x = b.duplicate()
    ksp.solve(b, x)
    return ksp, x


def main() -> None:
    PETSc.Options().insertString(" ".join(sys.argv[3:]))
    domain = read_mesh(*sys.argv[1:3])
    velocities, pressures = fem.VectorFunctionSpace(domain, ("Lagrange", 2)), fem.FunctionSpace(domain, ("Lagrange", 1))
    u, v = ufl.TrialFunction(velocities), ufl.TestFunction(velocities)
    p, q = ufl.TrialFunction(pressures), ufl.TestFunction(pressures)
    # UFL would take a needlessly high degree on quadrilaterals and hexahedra.
    dx = ufl.dx if domain.ufl_cell().is_simplex() else ufl.dx(degree=4)
    flow = fem.Function(velocities)
    integrands = {"a": ufl.inner(ufl.grad(u), ufl.grad(v)), "b": -ufl.div(u) * q, "mass": -p * q,
                  "velocity_l2": ufl.inner(flow, flow), "divergence": ufl.div(flow)**2}
    forms = {name: fem.form(integrand * dx, jit_params={"cffi_extra_compile_args": ["-O3", "-march=native"]})
             for name, integrand in integrands.items()}
    condition = cavity_condition(velocities)

    start = time.perf_counter()
    operator, blocks, b = assemble(forms, condition)
    assembled = time.perf_counter()
    ksp, x = solve(operator, blocks, b)
    solved = time.perf_counter()

    residual = (b - operator * x).norm() / b.norm()
    flow.x.array[:] = x.array[:flow.x.array.size]
    print(json.dumps({
        "dofs": x.size,
        "solver": {"converged": ksp.reason > 0, "iterations": ksp.its, "residual": residual},
        "time": {"assemble": assembled - start, "setup": 0.0, "solve": solved - assembled},
        "peak_memory_mb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
        **{name: float(np.sqrt(fem.assemble_scalar(forms[name]))) for name in ("velocity_l2", "divergence")},
    }))


if __name__ == "__main__":
    main()
