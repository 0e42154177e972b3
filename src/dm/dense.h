/* Small dense linear algebra with a matrix in each lane, which BLAS does not offer. Matrices are stored by rows. */
#ifndef HDG_DENSE_H
#define HDG_DENSE_H

#include "sys/lanes.h"

/* Added to a singular matrix's diagonal, relatively, where the right-hand sides are orthogonal to its null space. */
#define HDG_REGULARIZATION 1e-12

/* Hands out the next n vectors of a work array. */
HDG_INLINE Lanes *Take(Lanes **work, PetscInt n)
{
  *work += n;
  return *work - n;
}

HDG_INLINE Lanes Dot(PetscInt n, const Lanes *a, const Lanes *b)
{
  Lanes sum = {0};

  for (PetscInt i = 0; i < n; i++) sum += a[i] * b[i];
  return sum;
}

HDG_INLINE PetscInt Packed(PetscInt row)
{
  return row * (row + 1) / 2;
}

/* y[j] += the product of x with row j of B, for j < n. Four rows at a time hide the latency of the additions. */
HDG_INLINE void AddRowProducts(PetscInt n, PetscInt length, const Lanes *x, const Lanes *B, PetscInt ldb, Lanes *y)
{
  PetscInt j = 0;

  for (; j + 4 <= n; j += 4) {
    Lanes sum[4] = {y[j], y[j + 1], y[j + 2], y[j + 3]};

    for (PetscInt l = 0; l < length; l++)
      for (PetscInt k = 0; k < 4; k++) sum[k] += x[l] * B[(j + k) * ldb + l];
    for (PetscInt k = 0; k < 4; k++) y[j + k] = sum[k];
  }
  for (; j < n; j++) y[j] += Dot(length, x, &B[j * ldb]);
}

/* C += A A' for a symmetric C. */
static inline void AddGram(PetscInt n, PetscInt length, const Lanes *A, Lanes *C, PetscInt ldc)
{
  for (PetscInt i = 0; i < n; i++) {
    AddRowProducts(i + 1, length, &A[i * length], A, length, &C[i * ldc]);
    for (PetscInt j = 0; j < i; j++) C[j * ldc + i] = C[i * ldc + j];
  }
}

/* The packed Cholesky factor of A + shift diag(A), with the reciprocals of its diagonal in their place. */
static inline void Cholesky(PetscInt n, const Lanes *A, PetscInt lda, PetscReal shift, Lanes *L)
{
  for (PetscInt i = 0; i < n; i++) {
    Lanes *row = &L[Packed(i)], pivot;

    for (PetscInt j = 0; j < i; j++) row[j] = (A[i * lda + j] - Dot(j, row, &L[Packed(j)])) * L[Packed(j) + j];
    pivot = (1 + shift) * A[i * lda + i] - Dot(i, row, row);
    /* Round-off may push the pivot of a null direction below the shift. */
    for (int lane = 0; lane < LANES; lane++) pivot[lane] = PetscMax(pivot[lane], shift * A[i * lda + i][lane]);
    row[i] = 1 / LanesSqrt(pivot);
  }
}

/* Replaces each of the m rows x of X by inv(L) x. */
static inline void SolveRows(PetscInt m, PetscInt n, const Lanes *L, Lanes *X)
{
  PetscInt row = 0;

  for (; row + 4 <= m; row += 4)
    for (PetscInt i = 0; i < n; i++) {
      Lanes sum[4] = {{0}};

      AddRowProducts(4, i, &L[Packed(i)], &X[row * n], n, sum);
      for (PetscInt k = 0; k < 4; k++) X[(row + k) * n + i] = (X[(row + k) * n + i] - sum[k]) * L[Packed(i) + i];
    }
  for (; row < m; row++)
    for (PetscInt i = 0; i < n; i++) X[row * n + i] = (X[row * n + i] - Dot(i, &L[Packed(i)], &X[row * n])) * L[Packed(i) + i];
}

/* Replaces x by inv(L') x. */
static inline void SolveTransposed(PetscInt n, const Lanes *L, Lanes *x)
{
  for (PetscInt i = n - 1; i >= 0; i--) {
    x[i] *= L[Packed(i) + i];
    for (PetscInt j = 0; j < i; j++) x[j] -= L[Packed(i) + j] * x[i];
  }
}

/* X = inv(L'), whole. */
static inline void InvertFactor(PetscInt n, const Lanes *L, Lanes *X)
{
  LanesZero(n * n, X);
  for (PetscInt i = 0; i < n; i++) X[i * n + i] += 1;
  SolveRows(n, n, L, X);
}

#endif
