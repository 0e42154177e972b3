/* The assembled matrix of the condensed or the uncondensed system. */
#include "dm/insert.h"

/* Bounds on the entries of a row in the two parts of a parallel matrix. */
typedef struct {
  PetscInt *owned, *other;
  PetscInt  ownedColumns, otherColumns;
} Room;

static void Reserve(Room *room, PetscInt first, PetscInt count, PetscInt owned, PetscInt other)
{
  for (PetscInt i = first; i < first + count; i++) {
    room->owned[i] = PetscMin(owned, room->ownedColumns);
    room->other[i] = PetscMin(other, room->otherColumns);
  }
}

static PetscErrorCode CountEntries(const HDGStokes *hdg, HDGLayout layout, PetscBool pressureOnly, Room *room)
{
  const HDGMesh    *mesh    = &hdg->mesh;
  const HDGElement *largest = HDGLargestElement(mesh);
  const PetscInt    dim = mesh->dim, nf = mesh->nf, inner = hdg->condense ? 0 : largest->nu;
  /* The velocity components that a velocity row and a pressure row see. */
  const PetscInt seen[2] = {HDGComponentsCoupled(hdg) ? dim : 1, pressureOnly ? 0 : dim};
  PetscInt      *owned, *other, facetSize[2], cellSize[2];

  PetscFunctionBegin;
  for (PetscInt k = 0; k < 2; k++) {
    facetSize[k] = (seen[k] + 1) * nf;
    cellSize[k]  = seen[k] * inner + largest->np;
  }
  PetscCall(HDGSpaceCountCouplings(&mesh->facets, &owned, &other));
  for (PetscInt c = 0; c < mesh->cellCount; c++) {
    const HDGGroup *group  = HDGGroupOf(mesh, c);
    const PetscInt  facets = group->element.shape->facets;
    PetscInt        ghosts = 0;

    for (PetscInt f = 0; f < facets; f++) {
      const PetscInt facet = HDGLinksOf(mesh, c)[f].facet, velocity = mesh->velocities.ofCell[c * mesh->facets.stride + f];
      const PetscInt first[2] = {layout.ubar + velocity * dim * nf, layout.pbar + facet * nf};
      const PetscInt rows[2]  = {velocity >= 0 && seen[1] ? dim * nf : 0, nf};

      ghosts += facet >= mesh->facets.owned;
      for (PetscInt k = 0; facet < mesh->facets.owned && k < 2; k++)
        Reserve(room, first[k], rows[k], owned[facet] * facetSize[k] + 2 * cellSize[k],
                other[facet] * facetSize[k] + (other[facet] || mesh->facets.owned == mesh->facets.global ? cellSize[k] : 0));
    }
    Reserve(room, layout.p + HDGFirstPressure(group, c), group->element.np, (facets - ghosts) * facetSize[1] + cellSize[1], ghosts * facetSize[1]);
    if (layout.ubar)
      Reserve(room, HDGFirstVelocity(group, c), dim * group->element.nu, (facets - ghosts) * facetSize[0] + cellSize[0], ghosts * facetSize[0]);
  }
  PetscCall(PetscFree2(owned, other));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HDGEntriesCreate(const HDGStokes *hdg, MatType type, PetscBool pressureOnly, Mat *A)
{
  HDGLayout  layout  = hdg->layout;
  HDGFailure failure = {0};
  PetscInt64 entries = 0;
  Room       room;

  PetscFunctionBegin;
  if (pressureOnly) layout = (HDGLayout){.pbar = layout.pbar - layout.p, .size = layout.size - layout.p};
  PetscCallMPI(MPI_Allreduce(&layout.size, &layout.global, 1, MPIU_INT, MPI_SUM, HDGComm(hdg)));
  room.ownedColumns = layout.size;
  room.otherColumns = layout.global - layout.size;
  PetscCall(PetscMalloc2(layout.size, &room.owned, layout.size, &room.other));
  PetscCall(CountEntries(hdg, layout, pressureOnly, &room));
  for (PetscInt i = 0; i < layout.size; i++) entries += room.owned[i];
  if (entries > PETSC_MAX_INT)
    HDGFailureRecord(&failure,
                     "An assembled matrix with %" PetscInt64_FMT " entries on one rank overflows PETSc's indices: use more ranks or 64-bit indices",
                     entries);
  PetscCall(HDGFailureRaise(HDGComm(hdg), &failure));
  PetscCall(MatCreate(HDGComm(hdg), A));
  PetscCall(MatSetSizes(*A, layout.size, layout.size, layout.global, layout.global));
  PetscCall(MatSetType(*A, type));
  PetscCall(MatXAIJSetPreallocation(*A, 1, room.owned, room.other, room.owned, room.other));
  PetscCall(MatSetUp(*A));
  PetscCall(PetscFree2(room.owned, room.other));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The element matrices of [A B'; B -C]; U holds the rows of the cell velocity if that is not condensed. */
typedef struct {
  HDGBlock A, B, C, U;
} Blocks;

static Blocks BlocksOf(const HDGInserter *inserter, const HDGElement *e)
{
  const PetscInt facet = e->dim * e->nt, pressures = e->np + e->nt;

  return (Blocks){{inserter->matrices[0].values, facet, 1},
                  {inserter->matrices[1].values, facet, 1},
                  {inserter->matrices[2].values, pressures, 1},
                  {inserter->matrices[3].values, HDGUncondensedColumns(e), 1}};
}

static HDGBlock FromColumn(const HDGStokes *hdg, HDGBlock block, PetscInt column)
{
  block.values = HDGBlockEntry(hdg, block, 0, 0, column);
  return block;
}

static PetscErrorCode ComputeBlocks(HDGInserter *inserter, const HDGBatch *batch, Blocks blocks)
{
  const HDGStokes  *hdg   = inserter->hdg;
  const HDGElement *e     = &batch->group->element;
  const HDGStorage *s     = &batch->group->storage;
  const PetscInt    facet = e->dim * e->nt, pressures = e->np + e->nt;

  PetscFunctionBegin;
  if (hdg->condense) {
    inserter->kernels->velocity(batch, PETSC_TRUE, blocks.A.values);
    inserter->kernels->pressure(batch, blocks.B.values, blocks.C.values, inserter->work.values);
    for (PetscInt i = 0; i < pressures * pressures * hdg->lanes; i++) blocks.C.values[i] = -blocks.C.values[i];
  } else {
    inserter->kernels->uncondensed(batch, blocks.U.values, inserter->work.values);
    PetscCall(PetscArrayzero(blocks.A.values, (size_t)facet * facet * hdg->lanes));
    PetscCall(PetscArrayzero(blocks.B.values, (size_t)pressures * facet * hdg->lanes));
    for (PetscInt lane = 0; lane < batch->count; lane++)
      for (PetscInt t = 0; t < facet; t++) {
        *HDGBlockEntry(hdg, blocks.A, lane, t, t)                 = *HDGEntry(hdg, batch, lane, s->penalty + t % e->nt);
        *HDGBlockEntry(hdg, blocks.B, lane, e->np + t % e->nt, t) = -*HDGEntry(hdg, batch, lane, s->normal + t);
      }
    HDGConstrainRows(hdg, batch, HDGTransposed(FromColumn(hdg, blocks.U, e->dim * e->nu)), e->dim * e->nu);
  }
  HDGConstrainVelocityMatrix(hdg, batch, blocks.A);
  HDGConstrainRows(hdg, batch, HDGTransposed(blocks.B), pressures);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The facet velocities of a cell, one by one, for the components from first up to end. */
static void VelocityIndices(const HDGStokes *hdg, PetscInt cell, const PetscInt ubarFirst[], PetscInt first, PetscInt end, HDGIndices *indices)
{
  const HDGMesh *mesh = &hdg->mesh;
  const PetscInt n = end - first, nt = HDGGroupOf(mesh, cell)->element.nt;

  HDGFacetIndices(hdg, cell, &mesh->velocities, hdg->uScale, n, indices);
  for (PetscInt k = 0; k < indices->count; k++) {
    const PetscInt velocity = mesh->velocities.ofCell[cell * mesh->velocities.stride + k / indices->blockSize];

    indices->source[k] += first * nt;
    indices->index[k] = velocity < 0 ? -1 : ubarFirst[velocity] + k / n % mesh->nf * mesh->dim + first + k % n;
  }
  indices->blockSize = 1;
}

static void CellVelocityIndices(const HDGStokes *hdg, PetscInt cell, PetscInt first, PetscInt end, HDGIndices *indices)
{
  const HDGGroup *group = HDGGroupOf(&hdg->mesh, cell);
  const PetscInt  n = end - first, nu = group->element.nu;

  indices->count     = n * nu;
  indices->blockSize = 1;
  for (PetscInt k = 0; k < n * nu; k++) {
    indices->source[k] = (first + k % n) * nu + k / n;
    indices->scale[k]  = HDGCellVelocityScale(hdg, cell);
    indices->index[k]  = hdg->layout.start + HDGFirstVelocity(group, cell) + k / n * hdg->mesh.dim + first + k % n;
  }
}

static PetscErrorCode InsertPair(HDGInserter *inserter, Mat K, HDGBlock block, PetscInt lane, const HDGIndices *rows, const HDGIndices *columns)
{
  PetscFunctionBegin;
  PetscCall(HDGInsert(inserter, K, block, lane, rows, columns));
  PetscCall(HDGInsert(inserter, K, HDGTransposed(block), lane, columns, rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Components that are not coupled get no entries between them. */
static PetscErrorCode InsertCell(HDGInserter *inserter, Mat K, Blocks blocks, PetscInt lane, PetscInt cell, const PetscInt ubarFirst[],
                                 const PetscInt pbarFirst[])
{
  const HDGStokes  *hdg      = inserter->hdg;
  const HDGElement *e        = &HDGGroupOf(&hdg->mesh, cell)->element;
  const PetscInt    together = HDGComponentsCoupled(hdg) ? e->dim : 1;
  HDGIndices       *pressure = &inserter->indices[0], *ubar = &inserter->indices[1], *u = &inserter->indices[2];

  PetscFunctionBegin;
  HDGPressureIndices(hdg, cell, hdg->layout.start + hdg->layout.p, pbarFirst, pressure);
  for (PetscInt c = 0; c < e->dim; c += together) {
    VelocityIndices(hdg, cell, ubarFirst, c, c + together, ubar);
    PetscCall(HDGInsert(inserter, K, blocks.A, lane, ubar, ubar));
    if (hdg->condense) continue;
    CellVelocityIndices(hdg, cell, c, c + together, u);
    PetscCall(HDGInsert(inserter, K, blocks.U, lane, u, u));
    PetscCall(InsertPair(inserter, K, FromColumn(hdg, blocks.U, e->dim * e->nu), lane, u, ubar));
    PetscCall(InsertPair(inserter, K, FromColumn(hdg, blocks.U, e->dim * (e->nu + e->nt)), lane, u, pressure));
  }
  VelocityIndices(hdg, cell, ubarFirst, 0, e->dim, ubar);
  PetscCall(InsertPair(inserter, K, blocks.B, lane, pressure, ubar));
  PetscCall(HDGInsert(inserter, K, blocks.C, lane, pressure, pressure));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HDGEntriesFill(HDGStokes *hdg, PetscBool zeros, Mat K)
{
  const HDGMesh    *mesh  = &hdg->mesh;
  const HDGElement *e     = HDGLargestElement(mesh);
  const size_t      facet = (size_t)e->dim * e->nt, pressures = e->np + e->nt, cell = hdg->condense ? 0 : (size_t)e->dim * e->nu;
  PetscInt         *ubarFirst, *pbarFirst;
  PetscBool         upper;
  HDGInserter       inserter;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(HDG_Assemble, K, 0, 0, 0));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)K, &upper, MATSEQSBAIJ, MATMPISBAIJ, ""));
  if (upper) PetscCall(MatSetOption(K, MAT_IGNORE_LOWER_TRIANGULAR, PETSC_TRUE));
  PetscCall(MatZeroEntries(K));
  PetscCall(HDGSpaceOffsets(&mesh->velocities, hdg->layout.start + hdg->layout.ubar, mesh->dim * mesh->nf, &ubarFirst));
  PetscCall(HDGSpaceOffsets(&mesh->facets, hdg->layout.start + hdg->layout.pbar, mesh->nf, &pbarFirst));
  PetscCall(HDGInserterCreate(hdg, (size_t[]){facet * facet, pressures * facet, pressures * pressures, cell * HDGUncondensedColumns(e)}, &inserter));
  for (const HDGBatch *batch = mesh->batches; batch < mesh->batches + mesh->batchCount; batch++) {
    const Blocks blocks = BlocksOf(&inserter, &batch->group->element);

    if (!zeros) PetscCall(ComputeBlocks(&inserter, batch, blocks));
    for (PetscInt lane = 0; lane < batch->count; lane++) PetscCall(InsertCell(&inserter, K, blocks, lane, batch->first + lane, ubarFirst, pbarFirst));
  }
  PetscCall(HDGInserterDestroy(&inserter));
  PetscCall(PetscFree(ubarFirst));
  PetscCall(PetscFree(pbarFirst));
  PetscCall(HDGFinishMatrix(K));
  PetscCall(MatSetOption(K, MAT_SYMMETRIC, PETSC_TRUE));
  PetscCall(PetscLogEventEnd(HDG_Assemble, K, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HDGEntriesAssemble(DM dm, MatType type, Mat *A)
{
  HDGStokes *hdg;

  PetscFunctionBegin;
  PetscCall(HDGGet(dm, &hdg));
  PetscCall(HDGEntriesCreate(hdg, type, PETSC_FALSE, A));
  PetscCall(MatSetDM(*A, dm));
  PetscCall(HDGEntriesFill(hdg, PETSC_FALSE, *A));
  PetscCall(HDGSetPressureNullSpace(dm, *A));
  PetscFunctionReturn(PETSC_SUCCESS);
}
