"""Solves a condensed HDG Stokes system from petsc4py. Nothing in the program refers to hdgstokes.

The PETSc binary file holds the matrix and the right-hand side; own_matrix.c shows how to write one.

    python3 own_matrix.py -f system.bin -dll_append /path/to/libhdgstokes.so -options_file solvers/gmres.opts
"""
import sys

import petsc4py

petsc4py.init(sys.argv)  # before PETSc is imported, or the command line is not read
from petsc4py import PETSc  # noqa: E402


def main() -> None:
    file = PETSc.Viewer().createBinary(PETSc.Options().getString("f", "system.bin"), "r")
    matrix = PETSc.Mat().load(file)
    solution, rhs = matrix.createVecs()
    rhs.load(file)

    ksp = PETSc.KSP().create()
    ksp.setOperators(matrix)
    ksp.setFromOptions()
    # With index sets at hand: ksp.getPC().setFieldSplitIS(("ubar", ubar), ("p", p), ("pbar", pbar))
    ksp.solve(rhs, solution)

    residual = (rhs - matrix * solution).norm() / rhs.norm()
    PETSc.Sys.Print(f"{ksp.getIterationNumber()} iterations, relative residual {residual:.1e}")
    sys.exit(0 if ksp.getConvergedReason() > 0 else 2)


if __name__ == "__main__":
    main()
