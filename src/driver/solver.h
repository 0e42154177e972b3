/* The driver's KSP, which stops on the true residual whatever its type. */
#ifndef HDG_SOLVER_H
#define HDG_SOLVER_H

#include "sys/compat.h"
#include <petscksp.h>

typedef struct {
  KSPConvergedReason reason; /* positive only if the true residual meets the tolerance */
  PetscInt           iterations;
  PetscReal          residual; /* true and relative */
  PetscBool          zeroData; /* the right-hand side is zero */
} HDGSolveOutcome;

/* Sets the driver's defaults, then reads the options. */
PetscErrorCode HDGSolverCreate(MPI_Comm comm, KSP *ksp);

/* May scale b. */
PetscErrorCode HDGSolverSolve(KSP ksp, Vec b, Vec x, HDGSolveOutcome *outcome);

/* What to try after a solve that did not converge. */
PetscErrorCode HDGSolverAdvise(KSP ksp, const HDGSolveOutcome *outcome, char advice[], size_t size);

#endif
