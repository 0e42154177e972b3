/* A program that knows nothing of hdgstokes: it solves the system in the file -f with what the options say.

   The file holds a matrix, a right-hand side and, if -fields lists their names, as many index sets. -give says how these reach the
   preconditioner, and -storage how the matrix is held. */
#include <petscdmshell.h>
#include <petscksp.h>

#define MAX_FIELDS 4

typedef struct {
  PetscInt count;
  char    *names[MAX_FIELDS];
  IS       sets[MAX_FIELDS];
} Fields;

/* Keeps the rows of the set that this rank owns. */
static PetscErrorCode KeepOwnRows(Mat A, IS *set)
{
  IS       all;
  PetscInt start, end, n, kept = 0, *own;

  const PetscInt *rows;

  PetscFunctionBeginUser;
  PetscCall(MatGetOwnershipRange(A, &start, &end));
  PetscCall(ISAllGather(*set, &all));
  PetscCall(ISGetSize(*set, &n));
  PetscCall(ISGetIndices(all, &rows));
  PetscCall(PetscMalloc1(n, &own));
  for (PetscInt i = 0; i < n; i++) {
    if (rows[i] >= start && rows[i] < end) own[kept++] = rows[i];
  }
  PetscCall(ISRestoreIndices(all, &rows));
  PetscCall(ISDestroy(&all));
  PetscCall(ISDestroy(set));
  PetscCall(ISCreateGeneral(PETSC_COMM_WORLD, kept, own, PETSC_OWN_POINTER, set));
  PetscFunctionReturn(0);
}

static PetscErrorCode Load(Mat *A, Vec *b, Fields *fields)
{
  char        path[PETSC_MAX_PATH_LEN];
  PetscViewer file;
  PetscBool   anyRows = PETSC_FALSE;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetString(NULL, NULL, "-f", path, sizeof(path), NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-any_rows", &anyRows, NULL));
  fields->count = MAX_FIELDS;
  PetscCall(PetscOptionsGetStringArray(NULL, NULL, "-fields", fields->names, &fields->count, NULL));
  PetscCall(PetscViewerBinaryOpen(PETSC_COMM_WORLD, path, FILE_MODE_READ, &file));
  PetscCall(MatCreate(PETSC_COMM_WORLD, A));
  PetscCall(MatLoad(*A, file));
  PetscCall(MatCreateVecs(*A, NULL, b));
  PetscCall(VecLoad(*b, file));
  for (PetscInt f = 0; f < fields->count; f++) {
    PetscCall(ISCreate(PETSC_COMM_WORLD, &fields->sets[f]));
    PetscCall(ISLoad(fields->sets[f], file));
    if (!anyRows) PetscCall(KeepOwnRows(*A, &fields->sets[f]));
  }
  PetscCall(PetscViewerDestroy(&file));
  PetscFunctionReturn(0);
}

/* With symmetric, the diagonal blocks are SBAIJ and the lower ones virtual transposes. */
static PetscErrorCode CreateNest(Mat A, const Fields *fields, PetscBool symmetric, Mat *nest)
{
  const PetscInt n = fields->count;
  Mat            blocks[MAX_FIELDS * MAX_FIELDS];

  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < n; i++) {
    for (PetscInt j = 0; j < n; j++) {
      Mat *block = &blocks[i * n + j];

      if (symmetric && j < i) PetscCall(MatCreateTranspose(blocks[j * n + i], block));
      else PetscCall(MatCreateSubMatrix(A, fields->sets[i], fields->sets[j], MAT_INITIAL_MATRIX, block));
      if (symmetric && j == i) {
        PetscCall(MatSetOption(*block, MAT_SYMMETRIC, PETSC_TRUE));
        PetscCall(MatConvert(*block, MATSBAIJ, MAT_INPLACE_MATRIX, block));
      }
    }
  }
  PetscCall(MatCreateNest(PETSC_COMM_WORLD, n, fields->sets, n, fields->sets, blocks, nest));
  for (PetscInt i = 0; i < n * n; i++) PetscCall(MatDestroy(&blocks[i]));
  PetscFunctionReturn(0);
}

static PetscErrorCode Store(Mat A, const Fields *fields, Mat *stored)
{
  const char *const kinds[] = {"aij", "sbaij", "nest", "symmetric_nest", "shell"};
  PetscInt          kind    = 0, rows;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetEList(NULL, NULL, "-storage", kinds, 5, &kind, NULL));
  PetscCall(MatGetLocalSize(A, &rows, NULL));
  if (kind == 1) PetscCall(MatSetOption(A, MAT_SYMMETRIC, PETSC_TRUE));
  if (kind < 2) PetscCall(MatConvert(A, kinds[kind], MAT_INITIAL_MATRIX, stored));
  else if (kind < 4) PetscCall(CreateNest(A, fields, (PetscBool)(kind == 3), stored));
  else PetscCall(MatCreateShell(PETSC_COMM_WORLD, rows, rows, PETSC_DETERMINE, PETSC_DETERMINE, NULL, stored));
  PetscFunctionReturn(0);
}

static PetscErrorCode Decompose(DM dm, PetscInt *count, char ***names, IS **sets, DM **dms)
{
  const Fields *fields;

  PetscFunctionBeginUser;
  PetscCall(DMShellGetContext(dm, (void *)&fields));
  *count = fields->count;
  PetscCall(PetscMalloc1(*count, names));
  PetscCall(PetscMalloc1(*count, sets));
  for (PetscInt f = 0; f < *count; f++) {
    PetscCall(PetscStrallocpy(fields->names[f], &(*names)[f]));
    PetscCall(ISDuplicate(fields->sets[f], &(*sets)[f]));
  }
  if (dms) *dms = NULL;
  PetscFunctionReturn(0);
}

static PetscErrorCode GiveFields(KSP ksp, Fields *fields)
{
  const char *const ways[] = {"not", "sets", "dm"};
  PetscInt          way    = 0;
  PC                pc;
  DM                dm;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetEList(NULL, NULL, "-give", ways, 3, &way, NULL));
  PetscCall(KSPGetPC(ksp, &pc));
  for (PetscInt f = 0; way == 1 && f < fields->count; f++) {
    MatNullSpace constants;

    /* As DMCreateSubDM() does for a pressure. It would make any block singular. */
    PetscCall(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_TRUE, 0, NULL, &constants));
    PetscCall(PetscObjectCompose((PetscObject)fields->sets[f], "nullspace", (PetscObject)constants));
    PetscCall(MatNullSpaceDestroy(&constants));
    PetscCall(PCFieldSplitSetIS(pc, fields->names[f], fields->sets[f]));
  }
  if (way < 2) PetscFunctionReturn(0);
  PetscCall(DMShellCreate(PETSC_COMM_WORLD, &dm));
  PetscCall(DMShellSetContext(dm, fields));
  PetscCall(DMShellSetCreateFieldDecomposition(dm, Decompose));
  PetscCall(PCSetDM(pc, dm));
  PetscCall(DMDestroy(&dm));
  PetscFunctionReturn(0);
}

static PetscErrorCode SolveAndReport(KSP ksp, Mat A, Vec b)
{
  Vec                x, r;
  PetscInt           iterations;
  PetscReal          residual, size;
  KSPConvergedReason reason;
  PetscBool          transpose = PETSC_FALSE;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-transpose", &transpose, NULL));
  PetscCall(MatCreateVecs(A, &x, &r));
  PetscCall(transpose ? KSPSolveTranspose(ksp, b, x) : KSPSolve(ksp, b, x));
  PetscCall(transpose ? MatMultTranspose(A, x, r) : MatMult(A, x, r));
  PetscCall(VecAXPY(r, -1, b));
  PetscCall(VecNorm(r, NORM_2, &residual));
  PetscCall(VecNorm(b, NORM_2, &size));
  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "solved: %s %" PetscInt_FMT " %e\n", KSPConvergedReasons[reason], iterations, (double)(residual / size)));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&r));
  PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
  Fields fields = {0};
  Mat    A, stored;
  Vec    b;
  KSP    ksp;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(Load(&A, &b, &fields));
  PetscCall(Store(A, &fields, &stored));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, stored, stored));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(GiveFields(ksp, &fields));
  PetscCall(SolveAndReport(ksp, A, b));
  for (PetscInt f = 0; f < fields.count; f++) {
    PetscCall(PetscFree(fields.names[f]));
    PetscCall(ISDestroy(&fields.sets[f]));
  }
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&stored));
  PetscCall(MatDestroy(&A));
  PetscCall(VecDestroy(&b));
  PetscCall(PetscFinalize());
  return 0;
}
