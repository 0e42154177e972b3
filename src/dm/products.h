/* Products of a cell's matrices with its vectors, for all velocity components at once. */
#ifndef HDG_PRODUCTS_H
#define HDG_PRODUCTS_H

#include "dm/dense.h"

/* A matrix with an entry for each lane, or one that all lanes share. */
typedef struct {
  const Lanes     *own;
  const PetscReal *shared;
  PetscInt         rowStride, columnStride;
} Matrix;

HDG_INLINE void AddRows(PetscInt copies, PetscInt height, PetscInt m, PetscInt n, PetscBool shared, Matrix A, PetscInt first, const Lanes *x,
                        Lanes *y)
{
  Lanes sum[3][3];

  for (PetscInt i = 0; i < height; i++)
    for (PetscInt c = 0; c < copies; c++) sum[i][c] = y[c * m + first + i];
  HDG_KEEP_LOOP
  for (PetscInt j = 0; j < n; j++)
    for (PetscInt i = 0; i < height; i++) {
      const PetscInt entry = (first + i) * A.rowStride + j * A.columnStride;

      for (PetscInt c = 0; c < copies; c++) {
        if (shared) sum[i][c] += A.shared[entry] * x[c * n + j];
        else sum[i][c] += A.own[entry] * x[c * n + j];
      }
    }
  for (PetscInt i = 0; i < height; i++)
    for (PetscInt c = 0; c < copies; c++) y[c * m + first + i] = sum[i][c];
}

/* y[copy] += A x[copy] for an m by n matrix. Three rows at a time share the loads of x and hide the latency of the additions. */
HDG_INLINE void AddProduct(PetscInt copies, PetscInt m, PetscInt n, PetscBool shared, Matrix A, const Lanes *x, Lanes *y)
{
  HDG_KEEP_LOOP
  for (PetscInt i = 0; i + 3 <= m; i += 3) AddRows(copies, 3, m, n, shared, A, i, x, y);
  if (m % 3 == 1) AddRows(copies, 1, m, n, shared, A, m - 1, x, y);
  if (m % 3 == 2) AddRows(copies, 2, m, n, shared, A, m - 2, x, y);
}

/* y[copy] = F x[copy], or F' x[copy], for a packed lower triangular F. */
HDG_INLINE void MultiplyByFactor(PetscInt copies, PetscInt n, const Lanes *factor, PetscBool transposed, const Lanes *x, Lanes *y)
{
  for (PetscInt i = 0; i < n; i++) {
    Lanes sum[3] = {{0}};

    for (PetscInt j = transposed ? i : 0; j < (transposed ? n : i + 1); j++)
      for (PetscInt c = 0; c < copies; c++) sum[c] += factor[transposed ? Packed(j) + i : Packed(i) + j] * x[c * n + j];
    for (PetscInt c = 0; c < copies; c++) y[c * n + i] = sum[c];
  }
}

#endif
