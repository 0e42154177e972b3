/* The condensed operator and its block B' as matrices that are applied cell by cell. */
#include "dm/impl.h"
#include "sys/traffic.h"

/* The matrix is scale K + shift I. */
typedef struct {
  HDGStokes  *hdg;
  PetscInt    generation; /* of the cell operators; 0 before the first assembly */
  PetscScalar scale, shift;
  Mat         entries; /* assembled on demand */
} Shell;

static PetscErrorCode GetCurrent(Mat A, Shell **shell)
{
  PetscFunctionBegin;
  PetscCall(MatShellGetContext(A, shell));
  PetscCheck((*shell)->generation && (*shell)->generation == (*shell)->hdg->generation, PetscObjectComm((PetscObject)A), PETSC_ERR_ARG_WRONGSTATE,
             "The matrix does not hold the DM's current coefficients: call DMHDGStokesAssembleMatrix()");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The least traffic of an application, for the benchmarks: the cell data, the links, and the vectors. */
static PetscErrorCode LogTraffic(const HDGStokes *hdg, PetscLogEvent event, PetscInt read, PetscInt written)
{
  PetscLogDouble scalars = read + 2.0 * written;

  PetscFunctionBegin;
  for (const HDGBatch *batch = hdg->mesh.batches; batch < hdg->mesh.batches + hdg->mesh.batchCount; batch++)
    scalars += (PetscLogDouble)hdg->lanes * (HDGIsAppliedFromGeometry(batch) ? batch->group->storage.affineSize : batch->group->storage.size);
  PetscCall(HDGLogTraffic(event, scalars * sizeof(PetscScalar) + (PetscLogDouble)hdg->mesh.cellCount * hdg->mesh.facets.stride * sizeof(HDGLink)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatMult_HDGStokes(Mat A, Vec x, Vec y)
{
  Shell             *shell;
  const PetscScalar *in;
  PetscScalar       *out;

  PetscFunctionBegin;
  PetscCall(GetCurrent(A, &shell));
  PetscCall(PetscLogEventBegin(HDG_Apply, A, x, y, 0));
  PetscCall(VecGetArrayRead(x, &in));
  PetscCall(VecGetArrayWrite(y, &out));
  PetscCall(PetscArrayzero(out, shell->hdg->layout.size));
  PetscCall(HDGApplyOperators(shell->hdg, (HDGApplication){.in = HDGUnknownsOf(shell->hdg, in), .out = HDGUnknownsOf(shell->hdg, out)}, PETSC_FALSE));
  PetscCall(VecRestoreArrayWrite(y, &out));
  PetscCall(VecRestoreArrayRead(x, &in));
  PetscCall(LogTraffic(shell->hdg, HDG_Apply, shell->hdg->layout.size, shell->hdg->layout.size));
  PetscCall(PetscLogEventEnd(HDG_Apply, A, x, y, 0));
  if (shell->scale != 1 || shell->shift != 0) PetscCall(VecAXPBY(y, shell->shift, shell->scale, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatConvert_HDGStokes(Mat A, MatType type, MatReuse reuse, Mat *converted)
{
  Shell *shell;
  DM     dm;
  Mat    B;

  PetscFunctionBegin;
  PetscCall(GetCurrent(A, &shell));
  PetscCall(MatGetDM(A, &dm));
  PetscCall(HDGEntriesAssemble(dm, type, &B));
  if (shell->scale != 1) PetscCall(MatScale(B, shell->scale));
  if (shell->shift != 0) {
    PetscCall(MatShift(B, shell->shift));
    PetscCall(MatSetNullSpace(B, NULL));
    PetscCall(MatSetTransposeNullSpace(B, NULL));
  }
  if (reuse == MAT_INITIAL_MATRIX) *converted = B;
  else if (reuse == MAT_INPLACE_MATRIX) PetscCall(MatHeaderReplace(A, &B));
  else {
    PetscCall(MatCopy(B, *converted, DIFFERENT_NONZERO_PATTERN));
    PetscCall(MatDestroy(&B));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetEntries(Mat A, Mat *entries)
{
  Shell *shell;

  PetscFunctionBegin;
  PetscCall(GetCurrent(A, &shell));
  if (!shell->entries) PetscCall(MatConvert_HDGStokes(A, MATAIJ, MAT_INITIAL_MATRIX, &shell->entries));
  *entries = shell->entries;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatCreateSubMatrix_HDGStokes(Mat A, IS rows, IS columns, MatReuse reuse, Mat *block)
{
  Mat entries;

  PetscFunctionBegin;
  PetscCall(GetEntries(A, &entries));
  PetscCall(MatCreateSubMatrix(entries, rows, columns, reuse, block));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatGetDiagonal_HDGStokes(Mat A, Vec diagonal)
{
  Mat entries;

  PetscFunctionBegin;
  PetscCall(GetEntries(A, &entries));
  PetscCall(MatGetDiagonal(entries, diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatView_HDGStokes(Mat A, PetscViewer viewer)
{
  PetscViewerFormat format;
  Mat               entries;

  PetscFunctionBegin;
  PetscCall(PetscViewerGetFormat(viewer, &format));
  if (format == PETSC_VIEWER_ASCII_INFO || format == PETSC_VIEWER_ASCII_INFO_DETAIL) {
    PetscCall(PetscViewerASCIIPrintf(viewer, "condensed HDG Stokes operator, applied cell by cell\n"));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(MatConvert_HDGStokes(A, MATAIJ, MAT_INITIAL_MATRIX, &entries));
  PetscCall(MatView(entries, viewer));
  PetscCall(MatDestroy(&entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces the matrix A by factor A + shift I. */
static PetscErrorCode Rescale(Mat A, PetscScalar factor, PetscScalar shift)
{
  Shell *shell;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(A, &shell));
  shell->scale *= factor;
  shell->shift = factor * shell->shift + shift;
  PetscCall(MatDestroy(&shell->entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatScale_HDGStokes(Mat A, PetscScalar factor)
{
  return Rescale(A, factor, 0);
}

static PetscErrorCode MatShift_HDGStokes(Mat A, PetscScalar shift)
{
  return Rescale(A, 1, shift);
}

static PetscErrorCode MatZeroEntries_HDGStokes(Mat A)
{
  return Rescale(A, 0, 0);
}

static PetscErrorCode MatDuplicate_HDGStokes(Mat A, MatDuplicateOption option, Mat *B)
{
  Shell *shell, *copy;
  DM     dm;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(A, &shell));
  PetscCall(MatGetDM(A, &dm));
  PetscCall(HDGShellCreate(dm, B));
  PetscCall(MatShellGetContext(*B, &copy));
  copy->generation = shell->generation;
  copy->scale      = option == MAT_COPY_VALUES ? shell->scale : 0;
  copy->shift      = option == MAT_COPY_VALUES ? shell->shift : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatDestroy_HDGStokes(Mat A)
{
  Shell *shell;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(A, &shell));
  PetscCall(MatDestroy(&shell->entries));
  PetscCall(PetscFree(shell));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HDGShellCreate(DM dm, Mat *A)
{
  Shell *shell;

  PetscFunctionBegin;
  PetscCall(PetscNew(&shell));
  PetscCall(HDGGet(dm, &shell->hdg));
  PetscCall(MatCreateShell(HDGComm(shell->hdg), shell->hdg->layout.size, shell->hdg->layout.size, PETSC_DETERMINE, PETSC_DETERMINE, shell, A));
  PetscCall(MatSetDM(*A, dm));
  /* MATSHELL's own scaling would be lost in a conversion. */
  PetscCall(MatShellSetManageScalingShifts(*A));
  PetscCall(MatShellSetOperation(*A, MATOP_MULT, HDG_MATOP(MatMult_HDGStokes)));
  PetscCall(MatShellSetOperation(*A, MATOP_MULT_TRANSPOSE, HDG_MATOP(MatMult_HDGStokes)));
  PetscCall(MatShellSetOperation(*A, MATOP_CONVERT, HDG_MATOP(MatConvert_HDGStokes)));
  PetscCall(MatShellSetOperation(*A, MATOP_CREATE_SUBMATRIX, HDG_MATOP(MatCreateSubMatrix_HDGStokes)));
  PetscCall(MatShellSetOperation(*A, MATOP_GET_DIAGONAL, HDG_MATOP(MatGetDiagonal_HDGStokes)));
  PetscCall(MatShellSetOperation(*A, MATOP_VIEW, HDG_MATOP(MatView_HDGStokes)));
  PetscCall(MatShellSetOperation(*A, MATOP_SCALE, HDG_MATOP(MatScale_HDGStokes)));
  PetscCall(MatShellSetOperation(*A, MATOP_SHIFT, HDG_MATOP(MatShift_HDGStokes)));
  PetscCall(MatShellSetOperation(*A, MATOP_ZERO_ENTRIES, HDG_MATOP(MatZeroEntries_HDGStokes)));
  PetscCall(MatShellSetOperation(*A, MATOP_DUPLICATE, HDG_MATOP(MatDuplicate_HDGStokes)));
  PetscCall(MatShellSetOperation(*A, MATOP_DESTROY, HDG_MATOP(MatDestroy_HDGStokes)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HDGShellRefresh(DM dm, Mat A)
{
  HDGStokes *hdg;
  Shell     *shell;

  PetscFunctionBegin;
  PetscCall(HDGGet(dm, &hdg));
  PetscCall(MatShellGetContext(A, &shell));
  PetscCall(MatDestroy(&shell->entries));
  *shell = (Shell){.hdg = hdg, .generation = hdg->generation, .scale = 1};
  PetscCall(HDGFinishMatrix(A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* y = B' x, or B x. It follows the DM's coefficients, as suits a preconditioner that is kept while they change. */
static PetscErrorCode MultiplyBlock(Mat gradient, PetscBool transpose, Vec x, Vec y)
{
  HDGStokes         *hdg;
  const PetscScalar *in;
  PetscScalar       *out, *u, *p;
  PetscInt           read, written;
  HDGUnknowns        velocity = {.velocity = PETSC_TRUE}, pressure = {.pressure = PETSC_TRUE};

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(HDG_Gradient, gradient, x, y, 0));
  PetscCall(MatShellGetContext(gradient, &hdg));
  PetscCall(VecGetLocalSize(x, &read));
  PetscCall(VecGetLocalSize(y, &written));
  PetscCall(VecGetArrayRead(x, &in));
  PetscCall(VecGetArrayWrite(y, &out));
  PetscCall(PetscArrayzero(out, written));
  u             = transpose ? (PetscScalar *)in : out;
  p             = transpose ? out : (PetscScalar *)in;
  velocity.u    = u;
  pressure.p    = p;
  pressure.pbar = p + hdg->mesh.pressureFunctions;
  PetscCall(HDGApplyOperators(hdg, (HDGApplication){.in = transpose ? velocity : pressure, .out = transpose ? pressure : velocity}, PETSC_FALSE));
  PetscCall(VecRestoreArrayWrite(y, &out));
  PetscCall(VecRestoreArrayRead(x, &in));
  PetscCall(LogTraffic(hdg, HDG_Gradient, read, written));
  PetscCall(PetscLogEventEnd(HDG_Gradient, gradient, x, y, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatMult_Gradient(Mat gradient, Vec p, Vec u)
{
  return MultiplyBlock(gradient, PETSC_FALSE, p, u);
}

static PetscErrorCode MatMultTranspose_Gradient(Mat gradient, Vec u, Vec p)
{
  return MultiplyBlock(gradient, PETSC_TRUE, u, p);
}

PetscErrorCode HDGGradientCreate(DM dm, Mat *gradient)
{
  HDGStokes *hdg;

  PetscFunctionBegin;
  PetscCall(HDGGet(dm, &hdg));
  PetscCall(MatCreateShell(HDGComm(hdg), hdg->layout.p, hdg->layout.size - hdg->layout.p, PETSC_DETERMINE, PETSC_DETERMINE, hdg, gradient));
  PetscCall(PetscObjectCompose((PetscObject)*gradient, "HDGStokesDM", (PetscObject)dm));
  PetscCall(MatShellSetOperation(*gradient, MATOP_MULT, HDG_MATOP(MatMult_Gradient)));
  PetscCall(MatShellSetOperation(*gradient, MATOP_MULT_TRANSPOSE, HDG_MATOP(MatMultTranspose_Gradient)));
  PetscFunctionReturn(PETSC_SUCCESS);
}
