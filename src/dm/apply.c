/* Runs the cell operators over a rank: halo exchange, boundary conditions and the loop over batches. */
#include "dm/impl.h"
#include "sys/block.h"

enum { IN, OUT };

static PetscInt ExtraVelocities(const HDGMesh *mesh)
{
  return (mesh->velocities.total - mesh->velocities.owned + mesh->boundaryCount) * mesh->nf * mesh->dim;
}

static PetscInt GhostPressures(const HDGMesh *mesh)
{
  return (mesh->facets.total - mesh->facets.owned) * mesh->nf;
}

PetscErrorCode HDGHaloSetUp(HDGStokes *hdg)
{
  const HDGMesh *mesh = &hdg->mesh;

  PetscFunctionBegin;
  PetscCall(HDGBlockTypeCreate(mesh->nf * mesh->dim, &hdg->uBlock));
  PetscCall(HDGBlockTypeCreate(mesh->nf, &hdg->pbarBlock));
  PetscCall(PetscMalloc4(ExtraVelocities(mesh), &hdg->uExtra[IN], ExtraVelocities(mesh), &hdg->uExtra[OUT], GhostPressures(mesh), &hdg->pbarGhost[IN],
                         GhostPressures(mesh), &hdg->pbarGhost[OUT]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HDGHaloDestroy(HDGStokes *hdg)
{
  PetscFunctionBegin;
  if (hdg->uBlock == MPI_DATATYPE_NULL) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(HDGBlockTypeDestroy(&hdg->uBlock));
  PetscCall(HDGBlockTypeDestroy(&hdg->pbarBlock));
  PetscCall(PetscFree4(hdg->uExtra[IN], hdg->uExtra[OUT], hdg->pbarGhost[IN], hdg->pbarGhost[OUT]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscScalar *HDGBoundarySlot(const HDGStokes *hdg, PetscInt direction, PetscInt facet)
{
  const HDGMesh *mesh = &hdg->mesh;

  return &hdg->uExtra[direction][(mesh->velocities.total - mesh->velocities.owned + facet) * mesh->nf * mesh->dim];
}

HDGUnknowns HDGUnknownsOf(const HDGStokes *hdg, const PetscScalar array[])
{
  PetscScalar *x = (PetscScalar *)array;

  return (HDGUnknowns){
      .velocity = PETSC_TRUE, .pressure = PETSC_TRUE, .u = x + hdg->layout.ubar, .p = x + hdg->layout.p, .pbar = x + hdg->layout.pbar};
}

void HDGRemoveNormalPart(PetscInt dim, const PetscReal normal[], PetscScalar v[], size_t stride)
{
  PetscReal product = 0, square = 0;

  for (PetscInt c = 0; c < dim; c++) {
    product += normal[c] * v[c * stride];
    square += normal[c] * normal[c];
  }
  for (PetscInt c = 0; c < dim; c++) v[c * stride] -= product / square * normal[c];
}

static void FillBoundarySlots(const HDGStokes *hdg, const PetscScalar u[], PetscBool data)
{
  const HDGMesh *mesh = &hdg->mesh;
  const PetscInt size = mesh->nf * mesh->dim;

  for (PetscInt b = 0; b < mesh->boundaryCount; b++) {
    const HDGBoundaryFacet *facet = &mesh->boundary[b];
    PetscScalar            *slot  = HDGBoundarySlot(hdg, IN, b);

    for (PetscInt i = 0; i < size; i++) {
      if (facet->velocity >= 0) slot[i] = u[facet->velocity * size + i];
      else slot[i] = data ? hdg->boundaryValues[b * size + i] / hdg->uScale[facet->facet] : 0;
    }
    for (PetscInt i = 0; facet->type == HDGSTOKES_BOUNDARY_SLIP && i < size; i += mesh->dim)
      HDGRemoveNormalPart(mesh->dim, &mesh->boundaryNormals[b * size + i], &slot[i], 1);
  }
}

/* The normal part of a slip velocity has the trivial equation, so that the unknowns stay Cartesian. */
static void AddBoundarySlots(const HDGStokes *hdg, const HDGApplication *job)
{
  const HDGMesh *mesh = &hdg->mesh;
  const PetscInt dim = mesh->dim, size = mesh->nf * dim;

  for (PetscInt b = 0; b < mesh->boundaryCount; b++) {
    const HDGBoundaryFacet *facet = &mesh->boundary[b];
    const PetscBool         slip  = (PetscBool)(facet->type == HDGSTOKES_BOUNDARY_SLIP);

    for (PetscInt i = 0; facet->velocity >= 0 && i < size; i += dim) {
      const PetscInt first = facet->velocity * size + i;
      PetscScalar    v[3];

      for (PetscInt c = 0; c < dim; c++) v[c] = HDGBoundarySlot(hdg, OUT, b)[i + c];
      if (slip) HDGRemoveNormalPart(dim, &mesh->boundaryNormals[b * size + i], v, 1);
      for (PetscInt c = 0; slip && job->in.velocity && c < dim; c++) v[c] += job->in.u[first + c] - HDGBoundarySlot(hdg, IN, b)[i + c];
      for (PetscInt c = 0; c < dim; c++) job->out.u[first + c] += v[c];
    }
  }
}

typedef PetscErrorCode Broadcast(PetscSF, MPI_Datatype, const void *, void *, MPI_Op);

static PetscErrorCode Fetch(const HDGStokes *hdg, const HDGUnknowns *x, Broadcast *step)
{
  PetscFunctionBegin;
  if (x->velocity) PetscCall(step(hdg->mesh.velocities.sf, hdg->uBlock, x->u, x->uExtra, MPI_REPLACE));
  if (x->pressure) PetscCall(step(hdg->mesh.facets.sf, hdg->pbarBlock, x->pbar, x->pbarGhost, MPI_REPLACE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Return(const HDGStokes *hdg, const HDGUnknowns *y, Broadcast *step)
{
  PetscFunctionBegin;
  if (y->velocity) PetscCall(step(hdg->mesh.velocities.sf, hdg->uBlock, y->uExtra, y->u, MPI_SUM));
  if (y->pressure) PetscCall(step(hdg->mesh.facets.sf, hdg->pbarBlock, y->pbarGhost, y->pbar, MPI_SUM));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void RunBatches(const HDGStokes *hdg, const HDGApplication *job, PetscInt first, PetscInt end)
{
  const HDGApplyKernels *stored = HDG_SIMD_SELECT(HDGApply, hdg->isa), *affine = HDG_SIMD_SELECT(HDGAffine, hdg->isa);

  for (const HDGBatch *batch = &hdg->mesh.batches[first]; batch < &hdg->mesh.batches[end]; batch++)
    (HDGIsAppliedFromGeometry(batch) && !job->load && !job->velocity ? affine : stored)->apply(batch, job, hdg->work.values);
}

PetscErrorCode HDGApplyOperators(HDGStokes *hdg, HDGApplication job, PetscBool data)
{
  const HDGMesh *mesh     = &hdg->mesh;
  PetscInt       interior = mesh->batchCount;

  PetscFunctionBegin;
  while (interior > 0 && mesh->batches[interior - 1].halo) interior--;
  job.ownedSlots    = mesh->velocities.owned;
  job.ownedFacets   = mesh->facets.owned;
  job.load          = data ? hdg->load : NULL;
  job.in.uExtra     = hdg->uExtra[IN];
  job.in.pbarGhost  = hdg->pbarGhost[IN];
  job.out.uExtra    = hdg->uExtra[OUT];
  job.out.pbarGhost = hdg->pbarGhost[OUT];
  PetscCall(PetscArrayzero(job.out.uExtra, ExtraVelocities(mesh)));
  PetscCall(PetscArrayzero(job.out.pbarGhost, GhostPressures(mesh)));
  if (job.in.velocity) FillBoundarySlots(hdg, job.in.u, data);

  /* Half of the interior hides each exchange. */
  PetscCall(Fetch(hdg, &job.in, PetscSFBcastBegin));
  RunBatches(hdg, &job, 0, interior / 2);
  PetscCall(Fetch(hdg, &job.in, PetscSFBcastEnd));
  RunBatches(hdg, &job, interior, mesh->batchCount);
  PetscCall(Return(hdg, &job.out, PetscSFReduceBegin));
  RunBatches(hdg, &job, interior / 2, interior);
  PetscCall(Return(hdg, &job.out, PetscSFReduceEnd));
  if (job.out.velocity) AddBoundarySlots(hdg, &job);
  PetscFunctionReturn(PETSC_SUCCESS);
}
