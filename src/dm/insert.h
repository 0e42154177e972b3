/* Adds the element matrices of a batch to PETSc matrices. */
#ifndef HDG_INSERT_H
#define HDG_INSERT_H

#include "dm/impl.h"

/* The rows or columns of one cell, in the order of the global matrix. */
typedef struct {
  PetscInt   count, blockSize;
  PetscInt  *source; /* the row of the element matrix */
  PetscReal *scale;
  PetscInt  *index; /* global, one a block; negative to leave it out */
} HDGIndices;

/* An element matrix of a batch: entry (i, j) is vector i * rowStride + j * columnStride. */
typedef struct {
  PetscScalar *values;
  PetscInt     rowStride, columnStride;
} HDGBlock;

/* Buffers for one loop over the batches. */
typedef struct {
  const HDGStokes        *hdg;
  const HDGMatrixKernels *kernels;
  HDGIndices              indices[3];
  HDGAligned              matrices[4], work;
  PetscScalar            *entries;
} HDGInserter;

/* The sizes are the vectors in each of the element matrices. */
PetscErrorCode HDGInserterCreate(const HDGStokes *hdg, const size_t sizes[4], HDGInserter *inserter);
PetscErrorCode HDGInserterDestroy(HDGInserter *inserter);

static inline HDGBlock HDGTransposed(HDGBlock block)
{
  return (HDGBlock){block.values, block.columnStride, block.rowStride};
}

static inline PetscScalar *HDGBlockEntry(const HDGStokes *hdg, HDGBlock block, PetscInt lane, PetscInt row, PetscInt column)
{
  return &block.values[((size_t)row * block.rowStride + (size_t)column * block.columnStride) * hdg->lanes + lane];
}

/* The facet unknowns of a cell, with the given number of interleaved components. The blocks are the facets, numbered in the space. */
void HDGFacetIndices(const HDGStokes *hdg, PetscInt cell, const HDGSpace *space, const PetscReal scale[], PetscInt components, HDGIndices *indices);
/* The pressures of a cell, one by one: p from the global index pFirst on, then pbar, whose facets start at pbarFirst[]. */
void HDGPressureIndices(const HDGStokes *hdg, PetscInt cell, PetscInt pFirst, const PetscInt pbarFirst[], HDGIndices *indices);

PetscErrorCode HDGInsert(HDGInserter *inserter, Mat A, HDGBlock block, PetscInt lane, const HDGIndices *rows, const HDGIndices *columns);

/* Removes the normal part of the slip velocities from a block whose rows are facet velocities. */
void HDGConstrainRows(const HDGStokes *hdg, const HDGBatch *batch, HDGBlock block, PetscInt columns);
/* The same on both sides of the velocity matrix, with the trivial equations put in their place. */
void HDGConstrainVelocityMatrix(const HDGStokes *hdg, const HDGBatch *batch, HDGBlock A);

#endif
