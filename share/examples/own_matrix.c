/* PCHDGSTOKES on a condensed HDG Stokes matrix of your own.

   The PETSc binary file holds the matrix and the right-hand side and then, with -fields, the index sets of ubar, p and pbar.
   The driver can write one to try:

     hdgstokes -options_file cavity2d.opts -ksp_view_mat binary:system.bin -ksp_view_rhs binary:system.bin::append
     mpicc own_matrix.c $(pkg-config --cflags --libs hdgstokes) -o own_matrix
     mpiexec -n 2 ./own_matrix -f system.bin -ksp_view */
#include <hdgstokespc.h>

/* Optional: without it the preconditioner finds velocity and pressure from the entries, and allows only -pc_hdgstokes_schur coupled. */
static PetscErrorCode LoadFields(PetscViewer file, PC pc)
{
  IS fields[3];

  PetscFunctionBeginUser;
  for (int f = 0; f < 3; f++) {
    PetscCall(ISCreate(PETSC_COMM_WORLD, &fields[f]));
    PetscCall(ISLoad(fields[f], file));
  }
  PetscCall(PCHDGStokesSetFields(pc, fields[0], fields[1], fields[2]));
  for (int f = 0; f < 3; f++) PetscCall(ISDestroy(&fields[f]));
  PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
  char        path[PETSC_MAX_PATH_LEN] = "system.bin";
  PetscBool   hasFields                = PETSC_FALSE;
  PetscViewer file;
  Mat         A;
  Vec         b, x;
  KSP         ksp;
  PC          pc;
  PetscInt    iterations;

  PetscCall(PetscInitialize(&argc, &argv, NULL, "Solves the HDG Stokes system in the file -f.\n"));
  PetscCall(HDGStokesInitializePackage());
  PetscCall(PetscOptionsGetString(NULL, NULL, "-f", path, sizeof(path), NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-fields", &hasFields, NULL));

  PetscCall(PetscViewerBinaryOpen(PETSC_COMM_WORLD, path, FILE_MODE_READ, &file));
  PetscCall(MatCreate(PETSC_COMM_WORLD, &A));
  PetscCall(MatLoad(A, file));
  PetscCall(MatCreateVecs(A, &x, &b));
  PetscCall(VecLoad(b, file));

  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(KSPSetTolerances(ksp, 1e-8, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPSetErrorIfNotConverged(ksp, PETSC_TRUE));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCHDGSTOKES));
  PetscCall(KSPSetFromOptions(ksp));
  if (hasFields) PetscCall(LoadFields(file, pc));
  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%" PetscInt_FMT " iterations\n", iterations));

  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&A));
  PetscCall(PetscViewerDestroy(&file));
  PetscCall(PetscFinalize());
  return 0;
}
