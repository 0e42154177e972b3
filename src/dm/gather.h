/* Moves the unknowns of a batch of cells between the rank's vectors and the lanes of an operator kernel. */
#ifndef HDG_GATHER_H
#define HDG_GATHER_H

#include "dm/dense.h"
#include "dm/kernels.h"

/* Cells meet the facets in the order of their numbers, so the ones that follow are fetched early. */
#define FACETS_AHEAD 32

/* Passed by value, so that the common elements get code with constant loop bounds. */
typedef struct {
  PetscInt dim, copies, facets, nf, nu, np;
  PetscInt nt, columns, rows;
} Sizes;

typedef struct {
  Lanes *ubar, *p, *pbar;
} Unknowns;

HDG_INLINE Sizes SizesOf(PetscInt dim, PetscInt copies, PetscInt facets, PetscInt nf, PetscInt nu, PetscInt np)
{
  return (Sizes){dim, copies, facets, nf, nu, np, facets * nf, dim / copies * nu, dim / copies * facets * nf};
}

HDG_INLINE Unknowns TakeUnknowns(Sizes n, Lanes **work)
{
  Lanes *all = Take(work, (n.dim + 1) * n.nt + n.np);

  return (Unknowns){all, all + n.dim * n.nt, all + n.dim * n.nt + n.np};
}

HDG_INLINE PetscScalar *Locate(PetscScalar *owned, PetscScalar *rest, PetscInt ownedBlocks, PetscInt block, PetscInt size)
{
  return block < ownedBlocks ? &owned[block * size] : &rest[(block - ownedBlocks) * size];
}

HDG_INLINE void Move(PetscBool gather, PetscScalar *stored, Lanes *local, PetscInt lane)
{
  if (gather) ((PetscScalar *)local)[lane] = *stored;
  else *stored += ((PetscScalar *)local)[lane];
}

/* Reads the batch's unknowns from the rank's, or adds them to the rank's. Memory is idle meanwhile, so each direction also fetches
   half of the next batch's data, of which the kernel reads the first `used` vectors. */
HDG_INLINE void Transfer(Sizes n, PetscBool gather, const HDGBatch *batch, const HDGApplication *job, PetscInt used, Unknowns local)
{
  const HDGGroup   *group         = batch->group;
  const HDGUnknowns stored        = gather ? job->in : job->out;
  const PetscInt    firstPressure = group->firstPressure + (batch->first - group->first) * n.np;
  const PetscInt    ahead         = used / (2 * LANES * n.facets) + 1;
  const Lanes      *next          = (const Lanes *)batch->data + group->storage.size + (gather ? 0 : ahead * LANES * n.facets);

  for (PetscInt lane = 0; lane < batch->count; lane++) {
    for (PetscInt f = 0; f < n.facets; f++, next += ahead) {
      const HDGLink   link  = batch->links[lane * batch->linkStride + f];
      const PetscInt *place = &group->element.permutation[link.orientation * n.nf];

      for (PetscInt i = 0; i < ahead; i += 8 / LANES) __builtin_prefetch(&next[i], 0, 2);
      if (stored.velocity) {
        PetscScalar *u = Locate(stored.u, stored.uExtra, job->ownedSlots, link.slot, n.dim * n.nf);

        for (PetscInt i = 0; i < n.dim * n.nf; i += 8) __builtin_prefetch(&u[FACETS_AHEAD * n.dim * n.nf + i]);
        for (PetscInt i = 0; i < n.nf; i++)
          for (PetscInt c = 0; c < n.dim; c++) Move(gather, &u[place[i] * n.dim + c], &local.ubar[c * n.nt + f * n.nf + i], lane);
      }
      if (stored.pressure) {
        PetscScalar *pbar = Locate(stored.pbar, stored.pbarGhost, job->ownedFacets, link.facet, n.nf);

        __builtin_prefetch(&pbar[FACETS_AHEAD * n.nf]);
        for (PetscInt i = 0; i < n.nf; i++) Move(gather, &pbar[place[i]], &local.pbar[f * n.nf + i], lane);
      }
    }
    for (PetscInt i = 0; stored.pressure && i < n.np; i++) Move(gather, &stored.p[firstPressure + lane * n.np + i], &local.p[i], lane);
  }
}

HDG_INLINE void Scale(Sizes n, const HDGBatch *batch, PetscBool velocity, PetscBool pressure, Unknowns x)
{
  const HDGStorage *s    = &batch->group->storage;
  const Lanes      *data = (const Lanes *)batch->data, *uScale = &data[s->uScale], *pbarScale = &data[s->pbarScale], pScale = data[s->pScale];

  for (PetscInt f = 0; velocity && f < n.facets; f++)
    for (PetscInt c = 0; c < n.dim; c++)
      for (PetscInt i = 0; i < n.nf; i++) x.ubar[c * n.nt + f * n.nf + i] *= uScale[f];
  for (PetscInt f = 0; pressure && f < n.facets; f++)
    for (PetscInt i = 0; i < n.nf; i++) x.pbar[f * n.nf + i] *= pbarScale[f];
  for (PetscInt i = 0; pressure && i < n.np; i++) x.p[i] *= pScale;
}

/* The input in physical units, with zeros for what is absent. */
HDG_INLINE void Gather(Sizes n, const HDGBatch *batch, const HDGApplication *job, PetscInt used, Unknowns x)
{
  if (!job->in.velocity || batch->count < LANES) LanesZero(n.dim * n.nt, x.ubar);
  if (!job->in.pressure || batch->count < LANES) LanesZero(n.np + n.nt, x.p);
  Transfer(n, PETSC_TRUE, batch, job, used, x);
  Scale(n, batch, job->in.velocity, job->in.pressure, x);
}

HDG_INLINE void Scatter(Sizes n, const HDGBatch *batch, const HDGApplication *job, PetscInt used, Unknowns y)
{
  Scale(n, batch, job->out.velocity, job->out.pressure, y);
  Transfer(n, PETSC_FALSE, batch, job, used, y);
}

#endif
