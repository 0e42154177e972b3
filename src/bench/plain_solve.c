static const char help[] = "Solves a system written by system.c with stock PETSc, and prints time and memory as JSON. One rank.\n\
  -system F -solution F    the files to read and to write\n\
  -fields 0,1,2            the order of ubar, p and pbar in PCFIELDSPLIT\n";

#include "sys/compat.h"
#include <petscksp.h>
#include <petsctime.h>
#include <sys/resource.h>

#define NUM_FIELDS 3

typedef struct {
  Mat A;
  Vec b;
  IS  fields[NUM_FIELDS];
} System;

static PetscErrorCode OpenFile(const char option[], PetscFileMode mode, PetscViewer *viewer)
{
  char      path[PETSC_MAX_PATH_LEN];
  PetscBool given;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetString(NULL, NULL, option, path, sizeof(path), &given));
  PetscCheck(given, PETSC_COMM_SELF, PETSC_ERR_USER_INPUT, "Name a file with %s", option);
  PetscCall(PetscViewerBinaryOpen(PETSC_COMM_SELF, path, mode, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Load(System *system)
{
  PetscViewer viewer;

  PetscFunctionBeginUser;
  PetscCall(OpenFile("-system", FILE_MODE_READ, &viewer));
  PetscCall(MatCreate(PETSC_COMM_SELF, &system->A));
  PetscCall(MatLoad(system->A, viewer));
  PetscCall(VecCreate(PETSC_COMM_SELF, &system->b));
  PetscCall(VecLoad(system->b, viewer));
  /* The fields are ranges, which PETSc scatters faster as strides. */
  for (PetscInt f = 0, first = 0, size; f < NUM_FIELDS; f++, first += size) {
    IS stored;

    PetscCall(ISCreate(PETSC_COMM_SELF, &stored));
    PetscCall(ISLoad(stored, viewer));
    PetscCall(ISGetSize(stored, &size));
    PetscCall(ISCreateStride(PETSC_COMM_SELF, size, first, 1, &system->fields[f]));
    PetscCall(ISDestroy(&stored));
  }
  PetscCall(PetscViewerDestroy(&viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With the pressure rows negated, all three diagonal blocks are positive definite. */
static PetscErrorCode PrepareFieldSplit(System *system, PC pc)
{
  const char *const names[NUM_FIELDS] = {"ubar", "p", "pbar"};
  PetscInt          order[NUM_FIELDS] = {0, 1, 2}, n = NUM_FIELDS;
  Vec               signs;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(system->b, &signs));
  PetscCall(VecSet(signs, -1.0));
  PetscCall(VecISSet(signs, system->fields[0], 1.0));
  PetscCall(MatDiagonalScale(system->A, signs, NULL));
  PetscCall(VecPointwiseMult(system->b, system->b, signs));
  PetscCall(VecDestroy(&signs));
  PetscCall(PetscOptionsGetIntArray(NULL, NULL, "-fields", order, &n, NULL));
  for (PetscInt f = 0; f < NUM_FIELDS; f++) {
    PetscCheck(order[f] >= 0 && order[f] < NUM_FIELDS, PETSC_COMM_SELF, PETSC_ERR_USER_INPUT, "-fields takes a permutation of 0,1,2");
    PetscCall(PCFieldSplitSetIS(pc, names[order[f]], system->fields[order[f]]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Doubling one pressure's diagonal entry removes the null space, and the solution still solves the original system. */
static PetscErrorCode PrepareFactorization(System *system)
{
  PetscInt    last;
  PetscScalar diagonal;

  PetscFunctionBeginUser;
  PetscCall(MatGetSize(system->A, &last, NULL));
  last--;
  PetscCall(MatGetValue(system->A, last, last, &diagonal));
  PetscCall(MatSetValue(system->A, last, last, diagonal, ADD_VALUES));
  PetscCall(MatAssemblyBegin(system->A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(system->A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatSetOption(system->A, MAT_SYMMETRIC, PETSC_TRUE));
  PetscCall(MatConvert(system->A, MATSBAIJ, MAT_INPLACE_MATRIX, &system->A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(KSP ksp, Vec b, Vec x)
{
  PetscLogDouble     start, ready, end;
  PetscInt           iterations;
  KSPConvergedReason reason;
  struct rusage      usage;

  PetscFunctionBeginUser;
  PetscCall(PetscTime(&start));
  PetscCall(KSPSetUp(ksp));
  PetscCall(PetscTime(&ready));
  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(PetscTime(&end));
  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  PetscCheck(!getrusage(RUSAGE_SELF, &usage), PETSC_COMM_SELF, PETSC_ERR_SYS, "getrusage() failed");
  PetscCall(PetscPrintf(PETSC_COMM_SELF,
                        "{\"solver\": {\"converged\": %s, \"iterations\": %" PetscInt_FMT "}, \"time\": {\"setup\": %.6f, \"solve\": %.6f}, "
                        "\"peak_memory_mb\": %.1f}\n",
                        reason > 0 ? "true" : "false", iterations, ready - start, end - ready, (double)usage.ru_maxrss / 1024));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char *argv[])
{
  System      system;
  KSP         ksp;
  PC          pc;
  Vec         x;
  PetscBool   split;
  PetscViewer viewer;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(Load(&system));
  PetscCall(KSPCreate(PETSC_COMM_SELF, &ksp));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCFIELDSPLIT, &split));
  PetscCall(split ? PrepareFieldSplit(&system, pc) : PrepareFactorization(&system));
  PetscCall(KSPSetOperators(ksp, system.A, system.A));
  PetscCall(VecDuplicate(system.b, &x));
  PetscCall(Solve(ksp, system.b, x));
  PetscCall(OpenFile("-solution", FILE_MODE_WRITE, &viewer));
  PetscCall(VecView(x, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscCall(VecDestroy(&x));
  PetscCall(KSPDestroy(&ksp));
  for (PetscInt f = 0; f < NUM_FIELDS; f++) PetscCall(ISDestroy(&system.fields[f]));
  PetscCall(VecDestroy(&system.b));
  PetscCall(MatDestroy(&system.A));
  PetscCall(PetscFinalize());
  return 0;
}
