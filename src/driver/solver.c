#include "driver/solver.h"
#include <hdgstokespc.h>
#include <petsc/private/petscimpl.h>

#define RESTART          200
#define MAX_ITERATIONS   1000
#define MAX_PASSES       8
#define PROGRESS_SECONDS 10.0

typedef struct {
  PetscReal norm, target; /* of the right-hand side, and for the residual */
  PetscBool trusted;      /* the KSP's own norm is that of the residual, up to rounding */
  PetscInt  earlier;      /* iterations of earlier passes */
  double    nextProgress;
  Vec       residual, work;
} Stopping;

static PetscErrorCode SetPreconditionerDefaults(KSP ksp)
{
  char      type[256] = PCHDGSTOKES;
  PC        pc;
  PetscBool direct;

  PetscFunctionBegin;
  PetscCall(PetscOptionsGetString(NULL, NULL, "-pc_type", type, sizeof(type), NULL));
  PetscCheck(type[0], PetscObjectComm((PetscObject)ksp), PETSC_ERR_USER_INPUT, "-pc_type has no value");
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, type));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &direct, PCLU, PCCHOLESKY, ""));
  if (direct && PetscDefined(HAVE_MUMPS)) PetscCall(PCFactorSetMatSolverType(pc, MATSOLVERMUMPS)); /* PETSc's own does not pivot */
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetKrylovDefaults(KSP ksp)
{
  char      type[256] = KSPGMRES;
  PetscBool eitherSide, normGiven;

  PetscFunctionBegin;
  PetscCall(PetscOptionsGetString(NULL, NULL, "-ksp_type", type, sizeof(type), NULL));
  PetscCheck(type[0], PetscObjectComm((PetscObject)ksp), PETSC_ERR_USER_INPUT, "-ksp_type has no value");
  PetscCall(KSPSetType(ksp, type));
  PetscCall(KSPGMRESSetRestart(ksp, RESTART));
  PetscCall(KSPSetTolerances(ksp, 1e-8, 0.0, PETSC_DEFAULT, MAX_ITERATIONS));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ksp, &eitherSide, KSPGMRES, KSPLGMRES, KSPDGMRES, KSPPGMRES, KSPBCGS, KSPCGS, ""));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-ksp_norm_type", &normGiven));
  if (eitherSide && !normGiven) PetscCall(KSPSetPCSide(ksp, PC_RIGHT));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HDGSolverCreate(MPI_Comm comm, KSP *ksp)
{
  PetscReal rtol, atol;

  PetscFunctionBegin;
  PetscCall(KSPCreate(comm, ksp));
  PetscCall(SetKrylovDefaults(*ksp));
  PetscCall(SetPreconditionerDefaults(*ksp));
  PetscCall(KSPSetFromOptions(*ksp));
  PetscCall(KSPGetTolerances(*ksp, &rtol, &atol, NULL, NULL));
  PetscCheck(rtol >= 0 && rtol < 1, comm, PETSC_ERR_USER_INPUT, "-ksp_rtol %g must be at least 0 and below 1", rtol);
  PetscCheck(atol >= 0 && isfinite(atol), comm, PETSC_ERR_USER_INPUT, "-ksp_atol %g must be finite and not negative", atol);
  PetscCall(KSPSetErrorIfNotConverged(*ksp, PETSC_FALSE)); /* the exit status tells, and the report is written */
  PetscCall(KSPSetDiagonalScaleFix(*ksp, PETSC_TRUE));     /* the residual needs the matrix as it was */
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ComputeResidual(KSP ksp, Vec b, Vec x, Vec residual, PetscReal *norm)
{
  Mat A;

  PetscFunctionBegin;
  PetscCall(KSPGetOperators(ksp, &A, NULL));
  PetscCall(MatMult(A, x, residual));
  PetscCall(VecAYPX(residual, -1.0, b));
  PetscCall(VecNorm(residual, NORM_2, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TestConvergence(KSP ksp, PetscInt iteration, PetscReal norm, KSPConvergedReason *reason, void *ctx)
{
  Stopping *stopping = ctx;
  PetscReal divergence;

  PetscFunctionBegin;
  if (!stopping->trusted && isfinite(norm)) {
    Vec b, x;

    PetscCall(KSPGetRhs(ksp, &b));
    PetscCall(KSPBuildSolution(ksp, stopping->work, &x));
    PetscCall(ComputeResidual(ksp, b, x, stopping->residual, &norm));
  }
  PetscCall(KSPGetTolerances(ksp, NULL, NULL, &divergence, NULL));
  if (!isfinite(norm)) *reason = KSP_DIVERGED_NANORINF;
  else if (norm <= stopping->target) *reason = KSP_CONVERGED_RTOL;
  else *reason = norm > divergence * stopping->norm ? KSP_DIVERGED_DTOL : KSP_CONVERGED_ITERATING;
  if (MPI_Wtime() > stopping->nextProgress) {
    stopping->nextProgress = MPI_Wtime() + PROGRESS_SECONDS;
    PetscCall(PetscPrintf(PetscObjectComm((PetscObject)ksp), "           iteration %" PetscInt_FMT ", residual %.1e\n", stopping->earlier + iteration,
                          norm / stopping->norm));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A KSP can stop early, when its recurrence has drifted from the residual. Another pass then solves for the correction. */
static PetscErrorCode SolveInPasses(KSP ksp, Stopping *stopping, Vec b, Vec x, HDGSolveOutcome *outcome, PetscReal *norm)
{
  Vec      residual, correction = NULL;
  PetscInt limit, iterations;

  PetscFunctionBegin;
  PetscCall(KSPGetTolerances(ksp, NULL, NULL, NULL, &limit));
  PetscCall(VecDuplicate(b, &residual));
  *norm = stopping->norm;
  for (int pass = 0; pass < MAX_PASSES; pass++) {
    const PetscReal before = *norm;

    if (pass) {
      if (!correction) PetscCall(VecDuplicate(x, &correction));
      stopping->earlier = outcome->iterations;
      PetscCall(KSPSetInitialGuessNonzero(ksp, PETSC_FALSE));
      PetscCall(KSPSetTolerances(ksp, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, limit - outcome->iterations));
      PetscCall(KSPSolve(ksp, residual, correction));
      PetscCall(VecAXPY(x, 1.0, correction));
    } else PetscCall(KSPSolve(ksp, b, x));
    PetscCall(KSPGetConvergedReason(ksp, &outcome->reason));
    PetscCall(KSPGetIterationNumber(ksp, &iterations));
    outcome->iterations += iterations;
    PetscCall(ComputeResidual(ksp, b, x, residual, norm));
    if (!isfinite(*norm) || *norm <= stopping->target || *norm > 0.9 * before || outcome->iterations >= limit) break;
    if (outcome->reason < 0 && outcome->reason != KSP_DIVERGED_BREAKDOWN) break;
  }
  PetscCall(KSPSetTolerances(ksp, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, limit));
  PetscCall(VecDestroy(&correction));
  PetscCall(VecDestroy(&residual));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The reason for a miss, where the KSP has claimed success or has seen only the symptom. */
static PetscErrorCode ExplainMiss(KSP ksp, PetscReal norm, HDGSolveOutcome *outcome)
{
  PC             pc;
  PCFailedReason failed;
  int            anyFailed;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCGetFailedReason(pc, &failed));
  anyFailed = failed != PC_NOERROR;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &anyFailed, 1, MPI_INT, MPI_MAX, PetscObjectComm((PetscObject)ksp)));
  if (anyFailed) outcome->reason = KSP_DIVERGED_PC_FAILED;
  else if (!isfinite(norm)) outcome->reason = KSP_DIVERGED_NANORINF;
  else if (outcome->reason == KSP_CONVERGED_ITS) outcome->reason = KSP_DIVERGED_ITS;
  else if (outcome->reason >= 0) outcome->reason = KSP_DIVERGED_BREAKDOWN;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Norms underflow or overflow, and some KSPs have absolute thresholds, for data far from 1. A power of two changes no digit. */
static PetscErrorCode ScaleExtremeData(Vec b, PetscReal *scale)
{
  PetscReal largest;

  PetscFunctionBegin;
  PetscCall(VecNorm(b, NORM_INFINITY, &largest));
  PetscCheck(isfinite(largest), PetscObjectComm((PetscObject)b), PETSC_ERR_USER_INPUT, "The right-hand side is not finite: the data overflow");
  *scale = 1.0;
  if (largest == 0 || (largest > 1e-15 && largest < 1e15)) PetscFunctionReturn(PETSC_SUCCESS);
  *scale = ldexp(1.0, -PetscMax(ilogb(largest), -1000));
  PetscCall(VecScale(b, *scale));
  PetscCall(PetscObjectStateIncrease((PetscObject)b)); /* drops a cached norm, which may have underflowed */
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HDGSolverSolve(KSP ksp, Vec b, Vec x, HDGSolveOutcome *outcome)
{
  Stopping    stopping = {.nextProgress = MPI_Wtime() + PROGRESS_SECONDS};
  PetscReal   rtol, atol, norm, scale = 1.0;
  KSPNormType normType;
  PetscBool   onlyBounds;

  PetscFunctionBegin;
  *outcome = (HDGSolveOutcome){.reason = KSP_CONVERGED_RTOL};
  PetscCall(ScaleExtremeData(b, &scale));
  PetscCall(VecNorm(b, NORM_2, &stopping.norm));
  outcome->zeroData = (PetscBool)(stopping.norm == 0);
  PetscCall(KSPGetTolerances(ksp, &rtol, &atol, NULL, NULL));
  PetscCall(KSPGetNormType(ksp, &normType));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ksp, &onlyBounds, KSPMINRES, KSPTFQMR, KSPTCQMR, ""));
  stopping.target  = PetscMax(rtol * stopping.norm, atol * scale);
  stopping.trusted = (PetscBool)(normType == KSP_NORM_UNPRECONDITIONED && !onlyBounds);
  if (!stopping.trusted) {
    PetscCall(VecDuplicate(b, &stopping.residual));
    PetscCall(VecDuplicate(b, &stopping.work));
  }
  PetscCall(KSPSetConvergenceTest(ksp, TestConvergence, &stopping, NULL));
  PetscCall(VecZeroEntries(x));
  PetscCall(SolveInPasses(ksp, &stopping, b, x, outcome, &norm));
  PetscCall(KSPSetConvergenceTest(ksp, KSPConvergedSkip, NULL, NULL));
  if (outcome->zeroData) { /* zero is the solution, whatever the KSP made of it */
    PetscCall(VecZeroEntries(x));
    norm = 0;
  } else outcome->residual = norm / stopping.norm;
  if (norm <= stopping.target) outcome->reason = norm <= rtol * stopping.norm ? KSP_CONVERGED_RTOL : KSP_CONVERGED_ATOL;
  else PetscCall(ExplainMiss(ksp, norm, outcome));
  PetscCall(VecScale(x, 1.0 / scale));
  PetscCall(VecDestroy(&stopping.residual));
  PetscCall(VecDestroy(&stopping.work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HDGSolverAdvise(KSP ksp, const HDGSolveOutcome *outcome, char advice[], size_t size)
{
  PC          pc;
  PetscBool   direct, gmres;
  const char *text;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &direct, PCLU, PCCHOLESKY, ""));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ksp, &gmres, KSPGMRES, KSPFGMRES, ""));
  if (outcome->residual < 1e-12) {
    PetscCall(PetscSNPrintf(advice, size, "The residual is at the level of rounding errors: ask for less, such as -ksp_rtol %.0e.",
                            10 * outcome->residual));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (direct && outcome->reason == KSP_DIVERGED_PC_FAILED)
    text = "The factorization failed. Give it room with -mat_mumps_icntl_14 200, or use -pc_type hdgstokes.";
  else if (!gmres) text = "Use the default -ksp_type gmres, with -pc_type hdgstokes or with the direct solver, -pc_type lu.";
  else if (direct) text = "The system is too ill-conditioned for this tolerance: raise -ksp_rtol, or improve the most distorted cells.";
  else if (outcome->reason == KSP_DIVERGED_ITS) text = "Solve directly with -pc_type lu, or raise -ksp_max_it if -ksp_monitor shows steady progress.";
  else text = "Solve directly with -pc_type lu.";
  PetscCall(PetscStrncpy(advice, text, size));
  PetscFunctionReturn(PETSC_SUCCESS);
}
