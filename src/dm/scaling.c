/* Scales the unknowns so that the diagonal of the matrix is of order one. The Euclidean norm of a residual then approximates its
   energy norm, whatever the units, the viscosity and the size of the cells. */
#include "dm/impl.h"

/* While the velocity's diagonal varies by less than this, one scale serves all facets, and constants stay constant for AMG. */
#define UNIFORM_RANGE 100.0
/* A cell's viscous and reactive resistance are equal where sigma h^2 = REACTION_BALANCE nu k^2. */
#define REACTION_BALANCE 10.0

static PetscReal MeanPenalty(const HDGStokes *hdg, const HDGBatch *batch, PetscInt lane, PetscInt side)
{
  const PetscInt nf  = hdg->mesh.nf;
  PetscReal      sum = 0;

  for (PetscInt t = side * nf; t < (side + 1) * nf; t++) sum += *HDGEntry(hdg, batch, lane, batch->group->storage.penalty + t);
  return sum / (PetscReal)nf;
}

PetscReal HDGTraceArea(const HDGStokes *hdg, const HDGBatch *batch, PetscInt lane, PetscInt trace)
{
  const HDGGroup *group = batch->group;
  PetscReal       sum   = 0;

  for (PetscInt c = 0; c < hdg->mesh.dim; c++) sum += PetscSqr(*HDGEntry(hdg, batch, lane, group->storage.normal + c * group->element.nt + trace));
  return PetscSqrtReal(sum);
}

PetscReal HDGSideArea(const HDGStokes *hdg, const HDGBatch *batch, PetscInt lane, PetscInt side)
{
  return HDGTraceArea(hdg, batch, lane, side * hdg->mesh.nf) / batch->group->element.facet.weights[0];
}

PetscReal HDGTraceCompliance(const HDGStokes *hdg, const HDGBatch *batch, PetscInt lane, PetscInt trace)
{
  return PetscSqr(HDGTraceArea(hdg, batch, lane, trace)) / *HDGEntry(hdg, batch, lane, batch->group->storage.penalty + trace);
}

PetscReal HDGEffectiveViscosity(const HDGStokes *hdg, PetscInt cell)
{
  const HDGCell *c = &hdg->mesh.cells[cell];

  if (c->reaction == 0) return c->viscosity;
  return c->viscosity + c->reaction * PetscSqr(HDGCellSize(&hdg->mesh, cell) / (PetscReal)hdg->degree) / REACTION_BALANCE;
}

PetscReal HDGCellVelocityScale(const HDGStokes *hdg, PetscInt cell)
{
  const PetscInt facets = HDGGroupOf(&hdg->mesh, cell)->element.shape->facets;
  PetscReal      least  = PETSC_MAX_REAL;

  for (PetscInt f = 0; f < facets; f++) least = PetscMin(least, hdg->uScale[HDGLinksOf(&hdg->mesh, cell)[f].facet]);
  return least;
}

static PetscErrorCode SumDiagonals(HDGStokes *hdg)
{
  const HDGMesh *mesh = &hdg->mesh;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(hdg->uScale, mesh->facets.total));
  for (const HDGBatch *batch = mesh->batches; batch < mesh->batches + mesh->batchCount; batch++)
    for (PetscInt lane = 0; lane < batch->count; lane++)
      for (PetscInt f = 0; f < batch->group->element.shape->facets; f++) {
        const HDGLink           link     = HDGLinksOf(mesh, batch->first + lane)[f];
        const HDGBoundaryFacet *boundary = HDGBoundaryOf(mesh, link);

        hdg->uScale[link.facet] += MeanPenalty(hdg, batch, lane, f);
        /* On an open facet ubar and pbar are coupled directly, however stiff a reaction makes the cell. */
        for (PetscInt i = 0; boundary && boundary->type == HDGSTOKES_BOUNDARY_TRACTION && i < mesh->nf; i++)
          hdg->pbarScale[link.facet] += HDGTraceCompliance(hdg, batch, lane, f * mesh->nf + i) / (PetscReal)mesh->nf;
      }
  PetscCall(HDGSpaceCombine(&mesh->facets, MPIU_REAL, hdg->uScale, MPI_SUM));
  PetscCall(HDGSpaceCombine(&mesh->facets, MPIU_REAL, hdg->pbarScale, MPI_SUM));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LevelVelocityDiagonal(HDGStokes *hdg)
{
  const HDGSpace *facets     = &hdg->mesh.facets;
  PetscReal       extreme[2] = {0, 0}, sum = 0; /* the largest entry, and the largest reciprocal */

  PetscFunctionBegin;
  for (PetscInt f = 0; f < facets->owned; f++) {
    extreme[0] = PetscMax(extreme[0], hdg->uScale[f]);
    extreme[1] = PetscMax(extreme[1], 1 / hdg->uScale[f]);
    sum += hdg->uScale[f];
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, extreme, 2, MPIU_REAL, MPI_MAX, HDGComm(hdg)));
  PetscCall(HDGSumOverRanks(hdg, 1, &sum));
  hdg->uniformVelocityScale = (PetscBool)(!hdg->equilibrate || extreme[0] * extreme[1] < UNIFORM_RANGE);
  for (PetscInt f = 0; hdg->uniformVelocityScale && f < facets->total; f++) hdg->uScale[f] = sum / (PetscReal)facets->global;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal ScaleOf(const HDGStokes *hdg, PetscReal diagonal)
{
  return hdg->equilibrate ? 1 / PetscSqrtReal(diagonal) : 1;
}

PetscErrorCode HDGChooseScales(HDGStokes *hdg)
{
  HDGMesh *mesh = &hdg->mesh;

  PetscFunctionBegin;
  PetscCall(SumDiagonals(hdg));
  PetscCall(LevelVelocityDiagonal(hdg));
  for (PetscInt f = 0; f < mesh->facets.total; f++) {
    hdg->uScale[f]    = ScaleOf(hdg, hdg->uScale[f]);
    hdg->pbarScale[f] = ScaleOf(hdg, hdg->pbarScale[f]);
  }
  for (PetscInt c = 0; c < mesh->cellCount; c++) mesh->cells[c].pScale = ScaleOf(hdg, mesh->cells[c].pScale);
  for (const HDGBatch *batch = mesh->batches; batch < mesh->batches + mesh->batchCount; batch++)
    for (PetscInt lane = 0; lane < hdg->lanes; lane++) {
      const HDGStorage *storage = &batch->group->storage;
      const PetscInt    c       = batch->first + PetscMin(lane, batch->count - 1);

      *HDGEntry(hdg, batch, lane, storage->pScale) = mesh->cells[c].pScale;
      for (PetscInt f = 0; f < batch->group->element.shape->facets; f++) {
        *HDGEntry(hdg, batch, lane, storage->uScale + f)    = hdg->uScale[HDGLinksOf(mesh, c)[f].facet];
        *HDGEntry(hdg, batch, lane, storage->pbarScale + f) = hdg->pbarScale[HDGLinksOf(mesh, c)[f].facet];
      }
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}
