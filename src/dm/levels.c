/* The nested velocity spaces: facets, continuous functions of the same degree, and continuous functions of degree 1. */
#include "dm/continuous.h"

/* A mesh is finely divided when more than this share of its facets lies between ranks. */
#define INTERFACE_SHARE 0.02

static PetscErrorCode CreateTraceTransfer(const HDGStokes *hdg, const HDGContinuous *coarse, Mat *transfer)
{
  HDGStencil stencil;

  PetscFunctionBegin;
  PetscCall(HDGTraceStencilCreate(hdg, coarse, &hdg->mesh.velocities, hdg->uScale, 0, &stencil));
  PetscCall(HDGStencilMatrixCreate(HDGComm(hdg), &coarse->space, 1, hdg->mesh.dim, 1, &stencil, transfer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateVertexTransfer(const HDGStokes *hdg, const HDGContinuous *fine, const HDGContinuous *linear, Mat *transfer)
{
  const HDGMesh  *mesh  = &hdg->mesh;
  const HDGSpace *space = &fine->space;
  PetscBool      *done;

  PetscFunctionBegin;
  PetscCall(HDGCreateRowMatrix(HDGComm(hdg), space->owned, linear->space.owned, HDGLargestElement(mesh)->shape->facet->vertices, transfer));
  PetscCall(PetscCalloc1(space->owned, &done));
  for (PetscInt cell = 0; cell < mesh->cellCount; cell++) {
    PetscInt       vertices[HDG_MAX_VERTICES];
    const PetscInt g = HDGGroupIndex(mesh, cell), nv = HDGContinuousNumbers(mesh, linear, cell, vertices);

    for (PetscInt n = 0; n < fine->nodes[g]; n++) {
      const PetscInt row = space->ofCell[cell * space->stride + n];

      if (row < 0 || row >= space->owned || done[row]) continue;
      done[row] = PETSC_TRUE;
      for (PetscInt v = 0; v < nv; v++)
        if (fine->vertices[g][n * nv + v] != 0)
          PetscCall(MatSetValue(*transfer, space->start + row, vertices[v], fine->vertices[g][n * nv + v], INSERT_VALUES));
    }
  }
  PetscCall(PetscFree(done));
  PetscCall(HDGFinishMatrix(*transfer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds a batch's Galerkin products to the matrix of a continuous space. */
static PetscErrorCode InsertProducts(HDGInserter *inserter, const HDGBatch *batch, PetscInt components, const HDGContinuous *continuous, Mat A)
{
  const HDGMesh *mesh = &inserter->hdg->mesh;
  const PetscInt g = HDGGroupIndex(mesh, batch->first), nodes = continuous->nodes[g];
  const HDGBlock product = {inserter->matrices[1].values, components * nodes, 1};
  HDGIndices    *indices = &inserter->indices[0];

  PetscFunctionBegin;
  inserter->kernels->galerkin(batch->group, components, nodes, continuous->traces[g], inserter->matrices[0].values, product.values,
                              inserter->work.values);
  indices->count     = components * nodes;
  indices->blockSize = components;
  for (PetscInt k = 0; k < indices->count; k++) {
    indices->source[k] = k % components * nodes + k / components;
    indices->scale[k]  = 1;
  }
  for (PetscInt lane = 0; lane < batch->count; lane++) {
    (void)HDGContinuousNumbers(mesh, continuous, batch->first + lane, indices->index);
    PetscCall(HDGInsert(inserter, A, product, lane, indices, indices));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AssembleLevels(const HDGStokes *hdg, PetscInt components, const HDGContinuous spaces[], HDGLevels *levels)
{
  const HDGMesh *mesh = &hdg->mesh;
  const size_t   size = PetscSqr((size_t)components * HDGLargestElement(mesh)->nt);
  HDGInserter    inserter;

  PetscFunctionBegin;
  PetscCall(HDGInserterCreate(hdg, (size_t[]){size, size, 0, 0}, &inserter));
  for (const HDGBatch *batch = mesh->batches; batch < mesh->batches + mesh->batchCount; batch++) {
    const HDGBlock A = {inserter.matrices[0].values, components * batch->group->element.nt, 1};

    inserter.kernels->velocity(batch, (PetscBool)(components > 1), A.values);
    if (components > 1) HDGConstrainVelocityMatrix(hdg, batch, A);
    for (PetscInt lane = 0; lane < batch->count; lane++) {
      HDGFacetIndices(hdg, batch->first + lane, &mesh->velocities, hdg->uScale, components, &inserter.indices[0]);
      PetscCall(HDGInsert(&inserter, levels->matrices[0], A, lane, &inserter.indices[0], &inserter.indices[0]));
    }
    for (PetscInt l = 1; l < levels->count; l++) PetscCall(InsertProducts(&inserter, batch, components, &spaces[l - 1], levels->matrices[l]));
  }
  PetscCall(HDGInserterDestroy(&inserter));
  for (PetscInt l = 0; l < levels->count; l++) PetscCall(HDGFinishMatrix(levels->matrices[l]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The large penalty of simplices leaves the continuous functions of high degree to a level of their own. On triangles that pays
   only where the facets' smoother is cut into many pieces. */
static PetscErrorCode NeedsMiddleLevel(const HDGStokes *hdg, PetscBool *needed)
{
  const HDGSpace *facets = &hdg->mesh.facets;
  PetscReal       shared = (PetscReal)(facets->total - facets->owned);

  PetscFunctionBegin;
  PetscCall(HDGSumOverRanks(hdg, 1, &shared));
  *needed = (PetscBool)(hdg->degree > 1 && HDGLargestElement(&hdg->mesh)->shape->simplex &&
                        (hdg->mesh.dim == 3 || shared > INTERFACE_SHARE * (PetscReal)facets->global));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HDGProvideLevels(DM dm, HDGLevels *levels)
{
  HDGStokes    *hdg;
  HDGContinuous spaces[2];
  PetscInt      components, count = 0;
  PetscBool     middle = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(HDGGetOperators(dm, &hdg));
  PetscCall(PetscLogEventBegin(HDG_Auxiliary, dm, 0, 0, 0));
  PetscCall(NeedsMiddleLevel(hdg, &middle));
  components = HDGComponentsCoupled(hdg) ? hdg->mesh.dim : 1;
  if (middle) PetscCall(HDGContinuousCreate(hdg, PETSC_FALSE, HDGSTOKES_BOUNDARY_VELOCITY, &spaces[count++]));
  PetscCall(HDGContinuousCreate(hdg, PETSC_TRUE, HDGSTOKES_BOUNDARY_VELOCITY, &spaces[count++]));
  /* In a thin mesh all vertices may lie on walls. */
  while (count && !spaces[count - 1].space.global) PetscCall(HDGContinuousDestroy(&spaces[--count]));

  *levels = (HDGLevels){.count = count + 1};
  PetscCall(HDGSpaceCreateMatrix(&hdg->mesh.velocities, components * hdg->mesh.nf, MATBAIJ, &levels->matrices[0]));
  for (PetscInt l = 0; l < count; l++) {
    PetscCall(HDGSpaceCreateMatrix(&spaces[l].space, components, l + 1 < count ? MATBAIJ : MATAIJ, &levels->matrices[l + 1]));
    if (l) PetscCall(CreateVertexTransfer(hdg, &spaces[l - 1], &spaces[l], &levels->transfers[l]));
    else PetscCall(CreateTraceTransfer(hdg, &spaces[l], &levels->transfers[l]));
  }
  PetscCall(AssembleLevels(hdg, components, spaces, levels));
  while (count) PetscCall(HDGContinuousDestroy(&spaces[--count]));
  PetscCall(PetscLogEventEnd(HDG_Auxiliary, dm, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}
