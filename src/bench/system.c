static const char help[] = "Hands the cavity to other solvers, and judges their solutions. One rank; takes the mesh and -hdg_ options.\n\
  -corners F   write the coordinates of each cell's corners, as raw doubles\n\
  -system F    write the matrix, the right-hand side and the three fields, in PETSc's binary format\n\
  -solution F  read a solution of that system; print its residual and divergence as JSON\n";

#include "sys/compat.h"
#include <hdgstokes.h>

/* The velocity on the whole boundary of [-1,1]^2 or [0,1]^3. */
static PetscErrorCode Lid(PetscInt dim, const PetscReal x[], PetscScalar u[], PETSC_UNUSED void *ctx)
{
  PetscFunctionBeginUser;
  for (PetscInt d = 0; d < dim; d++) u[d] = 0;
  if (x[dim - 1] < 1 - 1e-9) PetscFunctionReturn(PETSC_SUCCESS);
  u[0] = 1 - PetscPowRealInt(dim == 2 ? x[0] : 2 * x[0] - 1, 4);
  if (dim == 3) u[1] = (1 - PetscPowRealInt(2 * x[1] - 1, 4)) / 10;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WriteCorners(DM plex, const char path[])
{
  DM       coordinateDM;
  Vec      coordinates;
  PetscInt start, end;
  FILE    *file;

  PetscFunctionBeginUser;
  PetscCall(DMGetCoordinateDM(plex, &coordinateDM));
  PetscCall(DMGetCoordinatesLocal(plex, &coordinates));
  PetscCall(DMPlexGetHeightStratum(plex, 0, &start, &end));
  PetscCall(PetscFOpen(PETSC_COMM_SELF, path, "wb", &file));
  for (PetscInt cell = start; cell < end; cell++) {
    PetscScalar *corners = NULL;
    PetscInt     n;

    PetscCall(DMPlexVecGetClosure(coordinateDM, NULL, coordinates, cell, &n, &corners));
    PetscCheck(fwrite(corners, sizeof(*corners), (size_t)n, file) == (size_t)n, PETSC_COMM_SELF, PETSC_ERR_FILE_WRITE, "Cannot write %s", path);
    PetscCall(DMPlexVecRestoreClosure(coordinateDM, NULL, coordinates, cell, &n, &corners));
  }
  PetscCall(PetscFClose(PETSC_COMM_SELF, file));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Entries that are zero but for rounding, nearly half of those on a box of hexahedra, would only slow the other solvers. */
static PetscErrorCode CopyWithoutZeros(Mat A, Mat *copy)
{
  Vec                diagonal;
  const PetscScalar *d;
  PetscInt           n, longest;

  PetscFunctionBeginUser;
  PetscCall(MatGetSize(A, &n, NULL));
  PetscCall(MatSeqAIJGetMaxRowNonzeros(A, &longest));
  PetscCall(MatCreateSeqAIJ(PETSC_COMM_SELF, n, n, longest, NULL, copy));
  PetscCall(MatCreateVecs(A, &diagonal, NULL));
  PetscCall(MatGetDiagonal(A, diagonal));
  PetscCall(VecGetArrayRead(diagonal, &d));
  for (PetscInt row = 0; row < n; row++) {
    const PetscInt    *columns;
    const PetscScalar *values;
    PetscInt           length;

    PetscCall(MatGetRow(A, row, &length, &columns, &values));
    for (PetscInt j = 0; j < length; j++)
      if (fabs(values[j]) > 1e-14 * sqrt(fabs(d[row] * d[columns[j]]))) PetscCall(MatSetValue(*copy, row, columns[j], values[j], INSERT_VALUES));
    PetscCall(MatRestoreRow(A, row, &length, &columns, &values));
  }
  PetscCall(VecRestoreArrayRead(diagonal, &d));
  PetscCall(VecDestroy(&diagonal));
  PetscCall(MatAssemblyBegin(*copy, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*copy, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WriteSystem(DM dm, const char path[])
{
  Mat         A, copy;
  Vec         b;
  IS         *fields;
  PetscInt    nfields;
  PetscViewer viewer;

  PetscFunctionBeginUser;
  PetscCall(DMSetMatType(dm, MATAIJ));
  PetscCall(DMCreateMatrix(dm, &A));
  PetscCall(DMHDGStokesAssembleMatrix(dm, A));
  PetscCall(DMCreateGlobalVector(dm, &b));
  PetscCall(DMHDGStokesAssembleRHS(dm, b));
  PetscCall(CopyWithoutZeros(A, &copy));
  PetscCall(DMCreateFieldDecomposition(dm, &nfields, NULL, &fields, NULL));
  PetscCall(PetscViewerBinaryOpen(PETSC_COMM_SELF, path, FILE_MODE_WRITE, &viewer));
  PetscCall(MatView(copy, viewer));
  PetscCall(VecView(b, viewer));
  for (PetscInt f = 0; f < nfields; f++) {
    PetscCall(ISView(fields[f], viewer));
    PetscCall(ISDestroy(&fields[f]));
  }
  PetscCall(PetscViewerDestroy(&viewer));
  PetscCall(PetscFree(fields));
  PetscCall(MatDestroy(&copy));
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode JudgeSolution(DM dm, const char path[])
{
  Mat         A;
  Vec         b, x, r, flow;
  PetscReal   rhsNorm, residualNorm, velocity, divergence, jump;
  PetscInt64  dofs;
  PetscViewer viewer;

  PetscFunctionBeginUser;
  PetscCall(DMCreateMatrix(dm, &A));
  PetscCall(DMHDGStokesAssembleMatrix(dm, A));
  PetscCall(DMCreateGlobalVector(dm, &b));
  PetscCall(DMHDGStokesAssembleRHS(dm, b));
  PetscCall(VecDuplicate(b, &x));
  PetscCall(VecDuplicate(b, &r));
  PetscCall(PetscViewerBinaryOpen(PETSC_COMM_SELF, path, FILE_MODE_READ, &viewer));
  PetscCall(VecLoad(x, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscCall(MatResidual(A, b, x, r));
  PetscCall(VecNorm(b, NORM_2, &rhsNorm));
  PetscCall(VecNorm(r, NORM_2, &residualNorm));
  PetscCall(DMHDGStokesCreateFlow(dm, &flow));
  PetscCall(DMHDGStokesRecoverFlow(dm, x, flow));
  PetscCall(DMHDGStokesComputeNorms(dm, flow, &velocity, &divergence, &jump));
  PetscCall(DMHDGStokesGetSizes(dm, NULL, NULL, &dofs, NULL));
  PetscCall(PetscPrintf(PETSC_COMM_SELF, "{\"dofs\": %" PetscInt64_FMT ", \"residual\": %.9e, \"velocity_l2\": %.9e, \"divergence\": %.9e}\n", dofs,
                        residualNorm / rhsNorm, velocity, divergence));
  PetscCall(VecDestroy(&flow));
  PetscCall(VecDestroy(&r));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char *argv[])
{
  char      path[PETSC_MAX_PATH_LEN];
  DM        plex, dm;
  PetscBool given;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(HDGStokesMeshCreateFromOptions(PETSC_COMM_SELF, NULL, &plex));
  PetscCall(DMHDGStokesCreate(plex, &dm));
  PetscCall(DMHDGStokesSetBoundaryVelocity(dm, Lid, NULL));
  PetscCall(DMSetFromOptions(dm));
  PetscCall(DMSetUp(dm));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-corners", path, sizeof(path), &given));
  if (given) PetscCall(WriteCorners(plex, path));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-system", path, sizeof(path), &given));
  if (given) PetscCall(WriteSystem(dm, path));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-solution", path, sizeof(path), &given));
  if (given) PetscCall(JudgeSolution(dm, path));
  PetscCall(DMDestroy(&dm));
  PetscCall(DMDestroy(&plex));
  PetscCall(PetscFinalize());
  return 0;
}
