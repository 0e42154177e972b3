/* Kernels on sparse block rows, with a vector along each column of a block. */
#include "pc/sweep.h"
#include "sys/lanes.h"

#define MAX_COPIES 3
/* A pivot this small, relative to the largest before it in its block, is taken for a breakdown. */
#define SMALLEST_PIVOT 1e-13

/* work[copy][row of the block] = the product of the blocks from first up to end with the source. */
HDG_INLINE void MultiplyBlocks(PetscInt n, PetscInt copies, const HDGRows *rows, int first, int end, const PetscScalar *source, PetscScalar *work)
{
  const PetscInt padded = (n + LANES - 1) / LANES * LANES;

  for (PetscInt i = 0; i < n; i += LANES) {
    Lanes sum[2][MAX_COPIES] = {{{0}}}; /* two chains of additions hide their latency */

    for (int k = first; k < end; k++) {
      const float       *block = &rows->values[(size_t)k * n * n + i];
      const PetscScalar *x     = &source[(size_t)rows->column[k] * n * copies];
      PetscInt           j     = 0;

      for (; j + 1 < n; j += 2)
        for (PetscInt h = 0; h < 2; h++)
          for (PetscInt c = 0; c < copies; c++) sum[h][c] += Widen(&block[(j + h) * n]) * x[(j + h) * copies + c];
      for (PetscInt c = 0; j < n && c < copies; c++) sum[0][c] += Widen(&block[j * n]) * x[j * copies + c];
    }
    for (PetscInt c = 0; c < copies; c++) *(Lanes *)&work[c * padded + i] = sum[0][c] + sum[1][c];
  }
}

HDG_INLINE void MultiplySized(PetscInt n, PetscInt copies, const HDGRows *rows, const HDGRowJob *jobPointer, PetscScalar *restrict work)
{
  const HDGRowJob job    = *jobPointer;
  const PetscInt  padded = n == 1 ? 1 : (n + LANES - 1) / LANES * LANES;

  for (int r = 0, first = 0; r < rows->count; first = rows->end[r++]) {
    const size_t offset              = (size_t)rows->row[r] * n * copies;
    PetscScalar  scalars[MAX_COPIES] = {0};

    if (n > 1) MultiplyBlocks(n, copies, rows, first, rows->end[r], job.source, work);
    else
      for (int k = first; k < rows->end[r]; k++)
        for (PetscInt c = 0; c < copies; c++) scalars[c] += rows->values[k] * job.source[(size_t)rows->column[k] * copies + c];
    for (PetscInt i = 0; i < n; i++)
      for (PetscInt c = 0; c < copies; c++) {
        const size_t entry = offset + i * copies + c;
        PetscScalar  value = job.factor * (n > 1 ? work[c * padded + i] : scalars[c]);

        if (job.in) value += job.inFactor * job.in[entry];
        job.out[entry] = value;
        if (job.sum) job.sum[entry] += value;
      }
  }
}

HDG_INLINE void MultiplyCopies(PetscInt copies, const HDGRows *rows, const HDGRowJob *job, PetscScalar *work)
{
  switch (rows->blockSize) {
  case 1:
    MultiplySized(1, copies, rows, job, work);
    break;
  case 2:
    MultiplySized(2, copies, rows, job, work);
    break;
  case 3:
    MultiplySized(3, copies, rows, job, work);
    break;
  case 4:
    MultiplySized(4, copies, rows, job, work);
    break;
  case 6:
    MultiplySized(6, copies, rows, job, work);
    break;
  default:
    MultiplySized(rows->blockSize, copies, rows, job, work);
  }
}

static void Multiply(const HDGRows *rows, const HDGRowJob *job, PetscScalar work[])
{
  if (rows->copies == 1) MultiplyCopies(1, rows, job, work);
  else if (rows->copies == 2) MultiplyCopies(2, rows, job, work);
  else MultiplyCopies(3, rows, job, work);
}

/* Gauss-Jordan elimination without exchanges, which is stable for a positive definite matrix. */
HDG_INLINE PetscBool Invert(PetscInt n, PetscScalar *restrict A, PetscScalar *restrict pivotRow)
{
  PetscScalar largest = 0;

  for (PetscInt p = 0; p < n; p++) {
    const PetscScalar pivot = A[p * n + p], inverse = 1 / pivot;

    if (!(pivot > SMALLEST_PIVOT * largest)) return PETSC_FALSE;
    largest      = PetscMax(largest, pivot);
    A[p * n + p] = 1;
    for (PetscInt j = 0; j < n; j++) pivotRow[j] = A[p * n + j] * inverse;
    for (PetscInt i = 0; i < n; i++) {
      const PetscScalar multiplier = A[i * n + p];

      A[i * n + p] = 0;
      for (PetscInt j = 0; j < n; j++) A[i * n + j] = i == p ? pivotRow[j] : A[i * n + j] - multiplier * pivotRow[j];
    }
  }
  return PETSC_TRUE;
}

/* C += sign A B, all stored by columns. */
HDG_INLINE void AddProduct(PetscInt n, PetscScalar sign, const PetscScalar *restrict A, const PetscScalar *restrict B, PetscScalar *restrict C)
{
  for (PetscInt j = 0; j < n; j++)
    for (PetscInt l = 0; l < n; l++)
      for (PetscInt i = 0; i < n; i++) C[j * n + i] += A[l * n + i] * (sign * B[j * n + l]);
}

HDG_INLINE PetscBool FactorSized(PetscInt n, HDGTriangle *U, PetscScalar *work)
{
  const size_t size       = (size_t)n * n;
  PetscScalar *transposed = work, *lower = work + size;

  for (PetscInt row = 0; row < U->count; row++) {
    PetscScalar *inverse = &U->values[U->start[row] * size];

    if (!Invert(n, inverse, work)) return PETSC_FALSE;
    for (PetscInt k = U->start[row] + 1; k < U->start[row + 1]; k++) {
      PetscScalar   *block = &U->values[k * size];
      const PetscInt below = U->column[k];

      for (PetscInt j = 0; j < n; j++)
        for (PetscInt i = 0; i < n; i++) {
          transposed[j * n + i] = block[i * n + j];
          lower[j * n + i]      = 0;
        }
      AddProduct(n, 1, transposed, inverse, lower);
      /* Both rows are sorted; what the lower one lacks is dropped. */
      for (PetscInt j = k, target = U->start[below]; j < U->start[row + 1] && target < U->start[below + 1];) {
        if (U->column[target] < U->column[j]) target++;
        else if (U->column[target] > U->column[j]) j++;
        else AddProduct(n, -1, lower, &U->values[j++ * size], &U->values[target++ * size]);
      }
      for (PetscInt j = 0; j < n; j++)
        for (PetscInt i = 0; i < n; i++) block[j * n + i] = lower[i * n + j];
    }
  }
  return PETSC_TRUE;
}

static PetscBool Factor(HDGTriangle *U, PetscScalar work[])
{
  switch (U->blockSize) {
  case 1:
    return FactorSized(1, U, work);
  case 3:
    return FactorSized(3, U, work);
  case 6:
    return FactorSized(6, U, work);
  case 9:
    return FactorSized(9, U, work);
  default:
    return FactorSized(U->blockSize, U, work);
  }
}

const HDGSweepKernels HDG_SIMD_NAME(HDGSweeps) = {Multiply, Factor};
