#include "dm/insert.h"

PetscErrorCode HDGInserterCreate(const HDGStokes *hdg, const size_t sizes[4], HDGInserter *inserter)
{
  const HDGElement *e    = HDGLargestElement(&hdg->mesh);
  const size_t      most = (size_t)e->dim * PetscMax(e->nu, e->nt) + e->np;

  PetscFunctionBegin;
  inserter->hdg     = hdg;
  inserter->kernels = HDG_SIMD_SELECT(HDGMatrix, hdg->isa);
  for (HDGIndices *indices = inserter->indices; indices < inserter->indices + 3; indices++)
    PetscCall(PetscMalloc3(most, &indices->source, most, &indices->scale, most, &indices->index));
  for (PetscInt i = 0; i < 4; i++) {
    PetscCall(HDGAlignedCreate(sizes[i] * hdg->lanes, &inserter->matrices[i]));
    PetscCall(PetscArrayzero(inserter->matrices[i].values, sizes[i] * hdg->lanes));
  }
  PetscCall(HDGAlignedCreate(inserter->kernels->workSize(&hdg->mesh.groups[hdg->mesh.groupCount - 1]) * hdg->lanes, &inserter->work));
  PetscCall(PetscMalloc1(most * most, &inserter->entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HDGInserterDestroy(HDGInserter *inserter)
{
  PetscFunctionBegin;
  for (HDGIndices *indices = inserter->indices; indices < inserter->indices + 3; indices++)
    PetscCall(PetscFree3(indices->source, indices->scale, indices->index));
  for (PetscInt i = 0; i < 4; i++) PetscCall(HDGAlignedDestroy(&inserter->matrices[i]));
  PetscCall(HDGAlignedDestroy(&inserter->work));
  PetscCall(PetscFree(inserter->entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void HDGFacetIndices(const HDGStokes *hdg, PetscInt cell, const HDGSpace *space, const PetscReal scale[], PetscInt components, HDGIndices *indices)
{
  const HDGElement *e = &HDGGroupOf(&hdg->mesh, cell)->element;

  indices->count     = components * e->nt;
  indices->blockSize = components * e->nf;
  for (PetscInt f = 0; f < e->shape->facets; f++) {
    const HDGLink link = HDGLinksOf(&hdg->mesh, cell)[f];

    indices->index[f] = HDGSpaceGlobal(space, space->ofCell[cell * space->stride + f]);
    for (PetscInt i = 0; i < e->nf; i++)
      for (PetscInt c = 0; c < components; c++) {
        const PetscInt k = (f * e->nf + e->permutation[link.orientation * e->nf + i]) * components + c;

        indices->source[k] = c * e->nt + f * e->nf + i;
        indices->scale[k]  = scale[link.facet];
      }
  }
}

void HDGPressureIndices(const HDGStokes *hdg, PetscInt cell, PetscInt pFirst, const PetscInt pbarFirst[], HDGIndices *indices)
{
  const HDGGroup   *group = HDGGroupOf(&hdg->mesh, cell);
  const HDGElement *e     = &group->element;

  indices->count     = e->np + e->nt;
  indices->blockSize = 1;
  for (PetscInt i = 0; i < e->np; i++) {
    indices->source[i] = i;
    indices->scale[i]  = hdg->mesh.cells[cell].pScale;
    indices->index[i]  = pFirst + HDGFirstPressure(group, cell) + i;
  }
  for (PetscInt f = 0; f < e->shape->facets; f++) {
    const HDGLink link = HDGLinksOf(&hdg->mesh, cell)[f];

    for (PetscInt i = 0; i < e->nf; i++) {
      const PetscInt place = e->permutation[link.orientation * e->nf + i], k = e->np + f * e->nf + place;

      indices->source[k] = e->np + f * e->nf + i;
      indices->scale[k]  = hdg->pbarScale[link.facet];
      indices->index[k]  = pbarFirst[link.facet] + place;
    }
  }
}

PetscErrorCode HDGInsert(HDGInserter *inserter, Mat A, HDGBlock block, PetscInt lane, const HDGIndices *rows, const HDGIndices *columns)
{
  const PetscInt m = rows->count, n = columns->count;
  const size_t   step = (size_t)block.columnStride * inserter->hdg->lanes;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < m; i++) {
    const PetscScalar *row   = HDGBlockEntry(inserter->hdg, block, lane, rows->source[i], 0);
    const PetscReal    scale = rows->scale[i];

    for (PetscInt j = 0; j < n; j++) inserter->entries[i * n + j] = scale * columns->scale[j] * row[columns->source[j] * step];
  }
  if (rows->blockSize == 1) PetscCall(MatSetValues(A, m, rows->index, n, columns->index, inserter->entries, ADD_VALUES));
  else PetscCall(MatSetValuesBlocked(A, m / rows->blockSize, rows->index, n / columns->blockSize, columns->index, inserter->entries, ADD_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The normal of a trace function on a slip facet, or NULL on any other. */
static const PetscReal *SlipNormal(const HDGMesh *mesh, PetscInt cell, PetscInt trace)
{
  const HDGBoundaryFacet *facet = HDGBoundaryOf(mesh, HDGLinksOf(mesh, cell)[trace / mesh->nf]);

  if (!facet || facet->type != HDGSTOKES_BOUNDARY_SLIP) return NULL;
  return &mesh->boundaryNormals[((facet - mesh->boundary) * mesh->nf + trace % mesh->nf) * mesh->dim];
}

void HDGConstrainRows(const HDGStokes *hdg, const HDGBatch *batch, HDGBlock block, PetscInt columns)
{
  const PetscInt nt = batch->group->element.nt;

  for (PetscInt lane = 0; hdg->mesh.hasSlip && lane < batch->count; lane++)
    for (PetscInt t = 0; t < nt; t++) {
      const PetscReal *normal = SlipNormal(&hdg->mesh, batch->first + lane, t);

      for (PetscInt j = 0; normal && j < columns; j++)
        HDGRemoveNormalPart(hdg->mesh.dim, normal, HDGBlockEntry(hdg, block, lane, t, j), (size_t)nt * block.rowStride * hdg->lanes);
    }
}

void HDGConstrainVelocityMatrix(const HDGStokes *hdg, const HDGBatch *batch, HDGBlock A)
{
  const HDGMesh *mesh = &hdg->mesh;
  const PetscInt dim = mesh->dim, nt = batch->group->element.nt;

  HDGConstrainRows(hdg, batch, A, dim * nt);
  HDGConstrainRows(hdg, batch, HDGTransposed(A), dim * nt);
  for (PetscInt lane = 0; mesh->hasSlip && lane < batch->count; lane++)
    for (PetscInt t = 0; t < nt; t++) {
      const PetscReal *normal = SlipNormal(mesh, batch->first + lane, t);
      PetscReal        square = 0;

      if (!normal) continue;
      for (PetscInt c = 0; c < dim; c++) square += PetscSqr(normal[c] * hdg->uScale[HDGLinksOf(mesh, batch->first + lane)[t / mesh->nf].facet]);
      for (PetscInt a = 0; a < dim; a++)
        for (PetscInt b = 0; b < dim; b++) *HDGBlockEntry(hdg, A, lane, a * nt + t, b * nt + t) += normal[a] * normal[b] / square;
    }
}
