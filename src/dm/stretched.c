/* The Schur complement approximation for stretched cells: S = C + B inv(D) B' + w M0, with D the facet blocks of A and M0 the mass
   matrix of the cells' mean pressures.

   A stack of thin cells has pressures that the velocity hardly feels, because the contributions of neighbours cancel. No sum of
   cell matrices sees that; B inv(D) B' does, at the price of a wider stencil. */
#include "dm/continuous.h"

#define MEAN_WEIGHT 0.2
/* The wider S pays where more than this share of the cells is longer than it is thick by the ratios below. */
#define STRETCHED_SHARE 0.03

/* Boxes bear more than simplices, and the wider stencil costs more in 3D. */
static PetscReal LargestRatio(const HDGShape *shape)
{
  if (shape->dim == 2) return shape->simplex ? 6 : 20;
  return shape->simplex ? 10 : 60;
}

/* The diameter over the height above the largest side. */
static PetscReal Stretching(const HDGStokes *hdg, const HDGBatch *batch, PetscInt lane)
{
  const HDGGeometry geometry = HDGGeometryOf(&hdg->mesh, batch->first + lane);
  const HDGShape   *shape    = geometry.element->shape;
  const PetscReal  *x        = geometry.vertices;
  PetscReal         square = 0, area = 0;

  for (PetscInt v = 3; v < 3 * shape->vertices; v += 3)
    for (PetscInt w = 0; w < v; w += 3)
      square = PetscMax(square, PetscSqr(x[v] - x[w]) + PetscSqr(x[v + 1] - x[w + 1]) + PetscSqr(x[v + 2] - x[w + 2]));
  for (PetscInt f = 0; f < shape->facets; f++) area = PetscMax(area, HDGSideArea(hdg, batch, lane, f));
  return PetscSqrtReal(square) * area / (hdg->mesh.cells[batch->first + lane].volume * (PetscReal)(shape->simplex ? shape->dim : 1));
}

static PetscErrorCode IsStretched(const HDGStokes *hdg, PetscBool *stretched)
{
  const HDGMesh *mesh      = &hdg->mesh;
  PetscReal      counts[2] = {0, (PetscReal)mesh->cellCount};

  PetscFunctionBegin;
  for (const HDGBatch *batch = mesh->batches; batch < mesh->batches + mesh->batchCount; batch++)
    for (PetscInt lane = 0; lane < batch->count; lane++) counts[0] += Stretching(hdg, batch, lane) > LargestRatio(batch->group->element.shape);
  PetscCall(HDGSumOverRanks(hdg, 2, counts));
  *stretched = (PetscBool)(counts[0] > STRETCHED_SHARE * counts[1] && mesh->velocities.global > 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  Mat      D, gradient, cells; /* D, B', and C + w M0 */
  PetscInt pFirst, *pbarFirst;
} Parts;

static PetscErrorCode CreateParts(const HDGStokes *hdg, Parts *parts)
{
  const HDGMesh    *mesh = &hdg->mesh;
  const HDGElement *e    = HDGLargestElement(mesh);
  const PetscInt    size = mesh->dim * mesh->nf, rows = hdg->layout.p;

  PetscFunctionBegin;
  PetscCall(HDGEntriesCreate(hdg, MATAIJ, PETSC_TRUE, &parts->cells));
  PetscCall(MatGetOwnershipRange(parts->cells, &parts->pFirst, NULL));
  PetscCall(HDGSpaceOffsets(&mesh->facets, parts->pFirst + mesh->pressureFunctions, mesh->nf, &parts->pbarFirst));
  PetscCall(HDGCreateRowMatrix(HDGComm(hdg), rows, hdg->layout.size - rows, 2 * (e->np + e->nt), &parts->gradient));
  PetscCall(MatSetOption(parts->gradient, MAT_NO_OFF_PROC_ENTRIES, PETSC_FALSE));
  PetscCall(MatCreateBAIJ(HDGComm(hdg), size, rows, rows, PETSC_DETERMINE, PETSC_DETERMINE, 1, NULL, 0, NULL, &parts->D));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode InsertCell(HDGInserter *inserter, const HDGBatch *batch, PetscInt lane, const HDGBlock blocks[3], const Parts *parts)
{
  const HDGStokes  *hdg  = inserter->hdg;
  const HDGElement *e    = &batch->group->element;
  const PetscInt    cell = batch->first + lane, size = e->dim * e->nf;
  const PetscReal   mass     = MEAN_WEIGHT * hdg->mesh.cells[cell].volume / HDGEffectiveViscosity(hdg, cell);
  HDGIndices       *pressure = &inserter->indices[0], *facets = &inserter->indices[1];

  PetscFunctionBegin;
  HDGPressureIndices(hdg, cell, parts->pFirst, parts->pbarFirst, pressure);
  for (PetscInt i = 0; i < e->np; i++)
    for (PetscInt j = 0; j < e->np; j++) *HDGBlockEntry(hdg, blocks[2], lane, i, j) += mass * e->pressure.weights[i] * e->pressure.weights[j];
  PetscCall(HDGInsert(inserter, parts->cells, blocks[2], lane, pressure, pressure));
  HDGFacetIndices(hdg, cell, &hdg->mesh.velocities, hdg->uScale, e->dim, facets);
  for (PetscInt f = 0; f < e->shape->facets; f++) {
    HDGIndices facet = {size, size, &facets->source[f * size], &facets->scale[f * size], &facets->index[f]};

    if (facets->index[f] < 0) continue;
    PetscCall(HDGInsert(inserter, parts->D, blocks[0], lane, &facet, &facet));
    facet.blockSize = 1;
    facet.index     = inserter->indices[2].index;
    for (PetscInt i = 0; i < size; i++) facet.index[i] = facets->index[f] * size + i;
    PetscCall(HDGInsert(inserter, parts->gradient, HDGTransposed(blocks[1]), lane, &facet, pressure));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FillParts(const HDGStokes *hdg, const Parts *parts)
{
  const HDGMesh    *mesh    = &hdg->mesh;
  const HDGElement *largest = HDGLargestElement(mesh);
  const size_t      most    = PetscSqr((size_t)largest->dim * largest->nt + largest->np);
  HDGInserter       inserter;

  PetscFunctionBegin;
  PetscCall(HDGInserterCreate(hdg, (size_t[]){most, most, most, 0}, &inserter));
  for (const HDGBatch *batch = mesh->batches; batch < mesh->batches + mesh->batchCount; batch++) {
    const PetscInt facet = mesh->dim * batch->group->element.nt, pressures = batch->group->element.np + batch->group->element.nt;
    const HDGBlock blocks[3] = {
        {inserter.matrices[0].values, facet, 1}, {inserter.matrices[1].values, facet, 1}, {inserter.matrices[2].values, pressures, 1}};

    inserter.kernels->velocity(batch, PETSC_TRUE, blocks[0].values);
    inserter.kernels->pressure(batch, blocks[1].values, blocks[2].values, inserter.work.values);
    HDGConstrainVelocityMatrix(hdg, batch, blocks[0]);
    HDGConstrainRows(hdg, batch, HDGTransposed(blocks[1]), pressures);
    for (PetscInt lane = 0; lane < batch->count; lane++) PetscCall(InsertCell(&inserter, batch, lane, blocks, parts));
  }
  PetscCall(HDGInserterDestroy(&inserter));
  PetscCall(HDGFinishMatrix(parts->D));
  PetscCall(HDGFinishMatrix(parts->gradient));
  PetscCall(HDGFinishMatrix(parts->cells));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode InvertBlocks(const HDGStokes *hdg, Mat D, Mat *inverse)
{
  const HDGSpace    *space = &hdg->mesh.velocities;
  const PetscInt     size  = hdg->mesh.dim * hdg->mesh.nf;
  const PetscScalar *blocks;

  PetscFunctionBegin;
  PetscCall(MatInvertBlockDiagonal(D, &blocks));
  PetscCall(HDGCreateRowMatrix(HDGComm(hdg), hdg->layout.p, hdg->layout.p, size, inverse));
  for (size_t k = 0; k < (size_t)hdg->layout.p * size; k++) {
    const PetscInt row = space->start * size + (PetscInt)(k / size);

    if (blocks[k] != 0) PetscCall(MatSetValue(*inverse, row, row - row % size + (PetscInt)(k % size), blocks[k], INSERT_VALUES));
  }
  PetscCall(HDGFinishMatrix(*inverse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HDGAssembleStretchedSchur(const HDGStokes *hdg, Mat *schur)
{
  PetscBool stretched = PETSC_FALSE;
  Parts     parts;
  Mat       inverse;

  PetscFunctionBegin;
  *schur = NULL;
  PetscCall(IsStretched(hdg, &stretched));
  if (!stretched) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CreateParts(hdg, &parts));
  PetscCall(FillParts(hdg, &parts));
  PetscCall(InvertBlocks(hdg, parts.D, &inverse));
  PetscCall(MatDestroy(&parts.D));
  PetscCall(MatPtAP(inverse, parts.gradient, MAT_INITIAL_MATRIX, PETSC_DEFAULT, schur));
  PetscCall(MatProductClear(*schur));
  PetscCall(MatDestroy(&inverse));
  PetscCall(MatDestroy(&parts.gradient));
  PetscCall(MatAXPY(*schur, 1, parts.cells, DIFFERENT_NONZERO_PATTERN));
  PetscCall(MatSetOption(*schur, MAT_SYMMETRIC, PETSC_TRUE));
  PetscCall(MatDestroy(&parts.cells));
  PetscCall(PetscFree(parts.pbarFirst));
  PetscFunctionReturn(PETSC_SUCCESS);
}
