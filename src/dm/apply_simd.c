/* The condensed operator of a batch of cells: solve for the cell velocity, then test it. The load and the recovery use it too. */
#include "dm/dense.h"
#include "dm/kernels.h"

typedef struct {
  Lanes *ubar, *p, *pbar;
} Unknowns;

static size_t WorkSize(const HDGGroup *group)
{
  const HDGElement *e = &group->element;

  return 3 * (size_t)(e->dim + 1) * e->nt + 2 * (size_t)e->dim * e->nu + 3 * (size_t)e->np * (e->np + 1);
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

/* Reads the batch's unknowns from the rank's, or adds them to the rank's. */
HDG_INLINE void Transfer(PetscInt dim, PetscBool gather, const HDGBatch *batch, const HDGApplication *job, const HDGUnknowns *stored, Unknowns local)
{
  const HDGGroup   *group = batch->group;
  const HDGElement *e     = &group->element;
  const PetscInt    nf = e->nf, nt = e->nt, np = e->np, facets = e->shape->facets;
  const PetscInt    firstPressure = group->firstPressure + (batch->first - group->first) * np;

  for (PetscInt lane = 0; lane < batch->count; lane++) {
    for (PetscInt f = 0; f < facets; f++) {
      const HDGLink   link  = batch->links[lane * batch->linkStride + f];
      const PetscInt *place = &e->permutation[link.orientation * nf];

      if (stored->velocity) {
        PetscScalar *u = Locate(stored->u, stored->uExtra, job->ownedSlots, link.slot, dim * nf);

        for (PetscInt i = 0; i < nf; i++)
          for (PetscInt c = 0; c < dim; c++) Move(gather, &u[place[i] * dim + c], &local.ubar[c * nt + f * nf + i], lane);
      }
      if (stored->pressure) {
        PetscScalar *pbar = Locate(stored->pbar, stored->pbarGhost, job->ownedFacets, link.facet, nf);

        for (PetscInt i = 0; i < nf; i++) Move(gather, &pbar[place[i]], &local.pbar[f * nf + i], lane);
      }
    }
    for (PetscInt i = 0; stored->pressure && i < np; i++) Move(gather, &stored->p[firstPressure + lane * np + i], &local.p[i], lane);
  }
}

HDG_INLINE void Scale(PetscInt dim, const HDGBatch *batch, const HDGUnknowns *present, Unknowns x)
{
  const HDGElement *e    = &batch->group->element;
  const HDGStorage *s    = &batch->group->storage;
  const Lanes      *data = (const Lanes *)batch->data;

  for (PetscInt f = 0; f < e->shape->facets; f++)
    for (PetscInt t = f * e->nf; t < (f + 1) * e->nf; t++) {
      for (PetscInt c = 0; present->velocity && c < dim; c++) x.ubar[c * e->nt + t] *= data[s->uScale + f];
      if (present->pressure) x.pbar[t] *= data[s->pbarScale + f];
    }
  for (PetscInt i = 0; present->pressure && i < e->np; i++) x.p[i] *= data[s->pScale];
}

/* y[c][0] += the product of n entries of a, a stride apart, with x[c], for each copy c. */
HDG_INLINE void AddProducts(PetscInt copies, PetscInt n, const Lanes *a, PetscInt stride, const Lanes *x, PetscInt ldx, Lanes *y, PetscInt ldy)
{
  Lanes sum[3];

  for (PetscInt c = 0; c < copies; c++) sum[c] = y[c * ldy];
  for (PetscInt j = 0; j < n; j++)
    for (PetscInt c = 0; c < copies; c++) sum[c] += a[j * stride] * x[c * ldx + j];
  for (PetscInt c = 0; c < copies; c++) y[c * ldy] = sum[c];
}

/* The same for a matrix that all lanes share, with an x for each component. */
HDG_INLINE void SharedProducts(PetscInt dim, PetscInt n, const PetscReal *a, PetscInt stride, const Lanes *x, PetscInt ldx, Lanes sum[])
{
  for (PetscInt c = 0; c < dim; c++) sum[c] = (Lanes){0};
  for (PetscInt j = 0; j < n; j++)
    for (PetscInt c = 0; c < dim; c++) sum[c] += a[j * stride] * x[c * ldx + j];
}

/* z = Y' x - inv(L) load, so that the cell velocity is -inv(L') z. */
HDG_INLINE void Lift(PetscInt dim, PetscInt copies, const HDGBatch *batch, const HDGApplication *job, Unknowns x, Lanes *z, Lanes *work)
{
  const HDGGroup   *group = batch->group;
  const HDGElement *e     = &group->element;
  const HDGStorage *s     = &group->storage;
  const PetscInt    nu = e->nu, nt = e->nt, n = s->columns;
  const Lanes      *data  = (const Lanes *)batch->data;
  Lanes            *force = Take(&work, dim * nu), *traction = Take(&work, dim * nt);

  LanesZero(dim * nu, z);
  if (job->in.pressure) {
    for (PetscInt c = 0; c < dim; c++)
      for (PetscInt t = 0; t < nt; t++) traction[c * nt + t] = data[s->normal + c * nt + t] * x.pbar[t];
    for (PetscInt j = 0; j < nu; j++) {
      Lanes sum[3];

      SharedProducts(dim, nt, &e->trace[j], nu, traction, nt, sum);
      for (PetscInt c = 0; c < dim; c++) force[c * nu + j] = sum[c];
    }
  } else LanesZero(dim * nu, force);
  for (PetscInt lane = 0; job->load && lane < batch->count; lane++) {
    const PetscScalar *load = &job->load[dim * (group->firstVelocity + (size_t)(batch->first - group->first + lane) * nu)];

    for (PetscInt j = 0; j < dim * nu; j++) force[j][lane] -= load[j];
  }
  for (PetscInt i = 0; (job->in.pressure || job->load) && i < n; i++) AddProducts(copies, i + 1, &data[s->factor + Packed(i)], 1, force, n, &z[i], n);
  for (PetscInt i = 0; job->in.velocity && i < n; i++) AddProducts(copies, s->rows, &data[s->coupling + i * s->rows], 1, x.ubar, s->rows, &z[i], n);
  for (PetscInt i = 0; job->in.pressure && i < e->np; i++)
    for (PetscInt j = 0; j < dim * nu; j++) z[j] += data[s->divergence + i * dim * nu + j] * x.p[i];
}

/* u = inv(L') z, for z already negated. */
HDG_INLINE void CellVelocity(PetscInt copies, const HDGBatch *batch, const Lanes *z, Lanes *u)
{
  const PetscInt n      = batch->group->storage.columns;
  const Lanes   *factor = (const Lanes *)batch->data + batch->group->storage.factor;

  for (PetscInt j = 0; j < n; j++) {
    Lanes sum[3] = {{0}};

    for (PetscInt i = j, entry = Packed(j) + j; i < n; i++, entry += i)
      for (PetscInt c = 0; c < copies; c++) sum[c] += factor[entry] * z[c * n + i];
    for (PetscInt c = 0; c < copies; c++) u[c * n + j] = sum[c];
  }
}

/* Solves for the cell pressure again, so that the cell's divergence equations hold whatever the tolerance of the global solve. */
static void RemoveDivergence(const HDGBatch *batch, Lanes *p, Lanes *z, Lanes *work)
{
  const HDGElement *e  = &batch->group->element;
  const PetscInt    np = e->np, n = e->dim * e->nu;
  const Lanes      *Y = (const Lanes *)batch->data + batch->group->storage.divergence;
  Lanes            *C = Take(&work, np * np), *L = Take(&work, Packed(np)), *change = Take(&work, np);

  LanesZero(np * np, C);
  AddGram(np, n, Y, C, np);
  Cholesky(np, C, np, 0, L);
  for (PetscInt i = 0; i < np; i++) change[i] = Dot(n, &Y[i * n], z);
  SolveRows(1, np, L, change);
  SolveTransposed(np, L, change);
  for (PetscInt i = 0; i < np; i++) {
    p[i] += change[i];
    for (PetscInt j = 0; j < n; j++) z[j] -= Y[i * n + j] * change[i];
  }
}

static void StoreCellFields(const HDGBatch *batch, const HDGApplication *job, const Lanes *u, const Lanes *p)
{
  const HDGGroup   *group = batch->group;
  const HDGElement *e     = &group->element;

  for (PetscInt lane = 0; lane < batch->count; lane++) {
    const size_t cell = (size_t)(batch->first - group->first + lane);

    for (PetscInt j = 0; j < e->dim * e->nu; j++) job->velocity[e->dim * (group->firstVelocity + cell * e->nu) + j] = u[j][lane];
    for (PetscInt i = 0; i < e->np; i++) job->pressure[group->firstPressure + cell * e->np + i] = p[i][lane];
  }
}

/* The momentum flux through each facet. */
HDG_INLINE void TestVelocity(PetscInt dim, PetscInt copies, const HDGBatch *batch, Unknowns x, const Lanes *z, Lanes *y)
{
  const HDGStorage *s    = &batch->group->storage;
  const PetscInt    nt   = batch->group->element.nt;
  const Lanes      *data = (const Lanes *)batch->data;

  for (PetscInt c = 0; c < dim; c++)
    for (PetscInt t = 0; t < nt; t++) y[c * nt + t] = data[s->penalty + t] * x.ubar[c * nt + t] - data[s->normal + c * nt + t] * x.pbar[t];
  for (PetscInt t = 0; t < s->rows; t++) AddProducts(copies, s->columns, &data[s->coupling + t], s->rows, z, s->columns, &y[t], s->rows);
}

/* The divergence, and the normal jump between cell and facet velocity. */
HDG_INLINE void TestPressure(PetscInt dim, const HDGBatch *batch, Unknowns x, const Lanes *z, const Lanes *u, Unknowns y)
{
  const HDGElement *e    = &batch->group->element;
  const HDGStorage *s    = &batch->group->storage;
  const Lanes      *data = (const Lanes *)batch->data;

  for (PetscInt i = 0; i < e->np; i++) y.p[i] = Dot(dim * e->nu, &data[s->divergence + i * dim * e->nu], z);
  for (PetscInt t = 0; t < e->nt; t++) {
    Lanes trace[3], jump = {0};

    SharedProducts(dim, e->nu, &e->trace[t * e->nu], 1, u, e->nu, trace);
    for (PetscInt c = 0; c < dim; c++) jump += data[s->normal + c * e->nt + t] * (trace[c] - x.ubar[c * e->nt + t]);
    y.pbar[t] = jump;
  }
}

HDG_INLINE Unknowns TakeUnknowns(const HDGElement *e, Lanes **work)
{
  Lanes *all = Take(work, (e->dim + 1) * e->nt + e->np);

  return (Unknowns){all, all + e->dim * e->nt, all + e->dim * e->nt + e->np};
}

HDG_INLINE void ApplySized(PetscInt dim, PetscInt copies, const HDGBatch *batch, const HDGApplication *job, Lanes *work)
{
  const HDGElement *e = &batch->group->element;
  const Unknowns    x = TakeUnknowns(e, &work), y = TakeUnknowns(e, &work);
  Lanes            *z = Take(&work, dim * e->nu), *u = work;

  LanesZero((dim + 1) * e->nt + e->np, x.ubar);
  Transfer(dim, PETSC_TRUE, batch, job, &job->in, x);
  Scale(dim, batch, &job->in, x);
  Lift(dim, copies, batch, job, x, z, work);
  for (PetscInt j = 0; j < dim * e->nu; j++) z[j] = -z[j];
  if (job->velocity) RemoveDivergence(batch, x.p, z, work);
  if (job->velocity || job->out.pressure) CellVelocity(copies, batch, z, u);
  if (job->velocity) StoreCellFields(batch, job, u, x.p);
  if (job->out.velocity) TestVelocity(dim, copies, batch, x, z, y.ubar);
  if (job->out.pressure) TestPressure(dim, batch, x, z, u, y);
  Scale(dim, batch, &job->out, y);
  Transfer(dim, PETSC_FALSE, batch, job, &job->out, y);
}

static void Apply(const HDGBatch *batch, const HDGApplication *job, PetscScalar work[])
{
  const PetscInt dim = batch->group->element.dim, copies = batch->group->storage.copies;

  if (copies == 2) ApplySized(2, 2, batch, job, (Lanes *)work);
  else if (copies == 3) ApplySized(3, 3, batch, job, (Lanes *)work);
  else if (dim == 2) ApplySized(2, 1, batch, job, (Lanes *)work);
  else ApplySized(3, 1, batch, job, (Lanes *)work);
}

const HDGApplyKernels HDG_SIMD_NAME(HDGApply) = {WorkSize, Apply};
