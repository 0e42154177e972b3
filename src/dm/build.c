/* Forms the batches, and builds their cell operators from the geometry and the coefficients. */
#include "dm/impl.h"

/* Coefficients beyond these would overflow or underflow in the products of the method. */
#define SMALLEST_COEFFICIENT 1e-100
#define LARGEST_COEFFICIENT  1e100
/* Up to this ratio the preconditioner treats the viscosity as constant. */
#define MILD_CONTRAST 3.0

static PetscInt Reserve(HDGStorage *storage, PetscInt count)
{
  storage->size += count;
  return storage->size - count;
}

/* In the order in which an application first reads it. */
static HDGStorage StorageOf(const HDGElement *e, HDGStokesStress stress)
{
  HDGStorage s = {.copies = stress == HDGSTOKES_STRESS_SYMMETRIC ? 1 : e->dim};

  s.columns   = e->dim / s.copies * e->nu;
  s.rows      = e->dim / s.copies * e->nt;
  s.uScale    = Reserve(&s, e->shape->facets);
  s.pbarScale = Reserve(&s, e->shape->facets);
  s.pScale    = Reserve(&s, 1);
  if (e->shape->simplex) {
    s.cofactor    = Reserve(&s, e->dim * e->dim);
    s.diffusivity = Reserve(&s, 1);
    s.sidePenalty = Reserve(&s, e->shape->facets);
  }
  s.factor     = Reserve(&s, s.columns * (s.columns + 1) / 2);
  s.affineSize = s.size;
  s.normal     = Reserve(&s, e->dim * e->nt);
  s.coupling   = Reserve(&s, s.columns * s.rows);
  s.divergence = Reserve(&s, e->np * e->dim * e->nu);
  s.penalty    = Reserve(&s, e->nt);
  return s;
}

static HDGBatch BatchAt(const HDGStokes *hdg, const HDGGroup *group, PetscInt first)
{
  const HDGMesh *mesh  = &hdg->mesh;
  HDGBatch       batch = {.group      = group,
                          .first      = first,
                          .count      = PetscMin(hdg->lanes, group->first + group->count - first),
                          .links      = HDGLinksOf(mesh, first),
                          .linkStride = mesh->facets.stride};

  for (PetscInt k = 0; k < batch.count * batch.linkStride; k++)
    if (batch.links[k].facet >= mesh->facets.owned) batch.halo = PETSC_TRUE;
  return batch;
}

PetscErrorCode HDGBatchesSetUp(HDGStokes *hdg)
{
  HDGMesh *mesh     = &hdg->mesh;
  size_t   workSize = 0, dataSize = 0, offset = 0;

  PetscFunctionBegin;
  PetscCall(HDGGetInstructionSet(HDGComm(hdg), &hdg->isa));
  hdg->lanes = HDGLanes(hdg->isa);
  for (PetscInt g = 0; g < mesh->groupCount; g++) {
    mesh->groups[g].storage = StorageOf(&mesh->groups[g].element, hdg->stress);
    workSize                = PetscMax(workSize, HDG_SIMD_SELECT(HDGApply, hdg->isa)->workSize(&mesh->groups[g]));
    workSize                = PetscMax(workSize, HDG_SIMD_SELECT(HDGAffine, hdg->isa)->workSize(&mesh->groups[g]));
  }
  PetscCall(PetscMalloc1(mesh->cellCount / hdg->lanes + mesh->groupCount, &mesh->batches));
  for (PetscInt halo = 0; halo < 2; halo++)
    for (const HDGGroup *group = mesh->groups; group < mesh->groups + mesh->groupCount; group++)
      for (PetscInt first = group->first; first < group->first + group->count; first += hdg->lanes) {
        const HDGBatch batch = BatchAt(hdg, group, first);

        if ((PetscInt)batch.halo != halo) continue;
        mesh->batches[mesh->batchCount++] = batch;
        dataSize += (size_t)group->storage.size * hdg->lanes;
      }
  PetscCall(HDGAlignedCreate(dataSize, &hdg->data));
  PetscCall(HDGAlignedCreate(workSize * hdg->lanes, &hdg->work));
  for (HDGBatch *batch = mesh->batches; batch < mesh->batches + mesh->batchCount; batch++) {
    batch->data = hdg->data.values + offset;
    offset += (size_t)batch->group->storage.size * hdg->lanes;
  }
  PetscCall(PetscCalloc2(mesh->facets.total, &hdg->uScale, mesh->facets.total, &hdg->pbarScale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The region added last wins. */
static PetscErrorCode ViscosityOf(const HDGStokes *hdg, PetscInt cell, HDGFunction *viscosity)
{
  PetscFunctionBegin;
  *viscosity = hdg->viscosity;
  for (const HDGRegion *region = hdg->regions; region; region = region->next) {
    PetscBool inside = PETSC_FALSE;

    if (region->label && region->viscosity.fn) PetscCall(DMLabelStratumHasPoint(region->label, region->value, hdg->mesh.cells[cell].point, &inside));
    if (inside) *viscosity = region->viscosity;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void CheckCoefficients(PetscInt dim, const PetscReal x[], PetscReal nu, PetscReal sigma, HDGFailure *failure)
{
  if (nu <= 0) HDGFailureRecord(failure, "The viscosity must be positive, but is %g at %s", nu, HDGPlaceOf(dim, x).text);
  else if (sigma < 0) HDGFailureRecord(failure, "The reaction must not be negative, but is %g at %s", sigma, HDGPlaceOf(dim, x).text);
  else if (nu < SMALLEST_COEFFICIENT || nu > LARGEST_COEFFICIENT || sigma > LARGEST_COEFFICIENT)
    HDGFailureRecord(failure, "The viscosity must lie between %g and %g, and the reaction below that; they are %g and %g at %s", SMALLEST_COEFFICIENT,
                     LARGEST_COEFFICIENT, nu, sigma, HDGPlaceOf(dim, x).text);
}

/* Writes the coefficients at the rule's points into one lane, and their means into the cell. */
static PetscErrorCode SampleCoefficients(HDGStokes *hdg, PetscInt c, const HDGGeometry *geometry, PetscScalar viscosity[], PetscScalar reaction[],
                                         HDGFailure *failure)
{
  const HDGTable *rule = &geometry->element->rule;
  HDGCell        *cell = &hdg->mesh.cells[c];
  HDGFunction     function;

  PetscFunctionBegin;
  PetscCall(ViscosityOf(hdg, c, &function));
  cell->viscosity = cell->reaction = 0;
  for (PetscInt q = 0; q < rule->n; q++) {
    PetscReal   x[3];
    PetscScalar nu = 1, sigma;

    HDGMapPoint(geometry, rule, q, x);
    if (function.fn) HDGEvaluate(function, "The viscosity", hdg->mesh.dim, x, 1, &nu, failure);
    HDGEvaluate(hdg->reaction, "The reaction", hdg->mesh.dim, x, 1, &sigma, failure);
    CheckCoefficients(hdg->mesh.dim, x, nu, sigma, failure);
    viscosity[q * hdg->lanes] = nu;
    reaction[q * hdg->lanes]  = sigma;
    cell->viscosity += nu * rule->weights[q] / geometry->element->shape->volume;
    cell->reaction += sigma * rule->weights[q] / geometry->element->shape->volume;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The arrays behind an HDGCellInput. */
typedef struct {
  PetscScalar *vertices, *viscosity, *reaction, *penalty, *raised, *pDiagonal, *pbarDiagonal, *work;
} Buffers;

static PetscErrorCode BuildBatch(HDGStokes *hdg, HDGBatch *batch, const Buffers *b, HDGFailure *failure)
{
  HDGMesh           *mesh   = &hdg->mesh;
  const HDGShape    *shape  = batch->group->element.shape;
  const PetscBool    varies = (PetscBool)(hdg->viscosity.fn || hdg->regions || hdg->reaction.fn);
  const HDGCellInput input  = {b->vertices,
                              varies ? b->viscosity : NULL,
                              hdg->reaction.fn ? b->reaction : NULL,
                              hdg->alpha > 0 ? b->penalty : NULL,
                               b->raised,
                               b->pDiagonal,
                               b->pbarDiagonal};

  PetscFunctionBegin;
  for (PetscInt lane = 0; lane < hdg->lanes; lane++) {
    const PetscInt    c        = batch->first + PetscMin(lane, batch->count - 1);
    const HDGGeometry geometry = HDGGeometryOf(mesh, c);

    for (PetscInt i = 0; i < 3 * shape->vertices; i++) b->vertices[i * hdg->lanes + lane] = geometry.vertices[i];
    mesh->cells[c].viscosity = 1;
    mesh->cells[c].reaction  = 0;
    if (varies) PetscCall(SampleCoefficients(hdg, c, &geometry, &b->viscosity[lane], &b->reaction[lane], failure));
    if (hdg->stress == HDGSTOKES_STRESS_SYMMETRIC) mesh->cells[c].viscosity *= 2;
    if (hdg->alpha > 0) b->penalty[lane] = hdg->alpha * (hdg->stress == HDGSTOKES_STRESS_SYMMETRIC ? 2 : 1) / HDGCellSize(mesh, c);
  }
  if (failure->failed) PetscFunctionReturn(PETSC_SUCCESS);
  batch->affine = shape->simplex;
  for (PetscInt i = hdg->lanes; varies && i < batch->group->element.rule.n * hdg->lanes; i++)
    if (b->viscosity[i] != b->viscosity[i - hdg->lanes]) batch->affine = PETSC_FALSE;
  HDG_SIMD_SELECT(HDGBuild, hdg->isa)->build(batch, &input, b->work);
  for (PetscInt lane = 0; lane < batch->count; lane++) {
    const PetscInt c = batch->first + lane;

    if (!isnormal(b->pDiagonal[lane]))
      HDGFailureRecord(failure,
                       "The equations of the cell at %s are singular to working precision: it is nearly degenerate, or its coefficients are extreme",
                       HDGCentreOf(mesh, c, -1).text);
    hdg->raisedCells += b->raised[lane] != 0;
    /* C alone is far smaller than the Schur complement on the short sides of thin cells, so a share of the mass joins it. */
    const PetscReal mass  = mesh->cells[c].volume / HDGEffectiveViscosity(hdg, c);
    mesh->cells[c].pScale = b->pDiagonal[lane] + mass / batch->group->element.np;
    for (PetscInt f = 0; f < shape->facets; f++)
      hdg->pbarScale[HDGLinksOf(mesh, c)[f].facet] += b->pbarDiagonal[f * hdg->lanes + lane] + mass / batch->group->element.nt;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BuildBatches(HDGStokes *hdg, HDGFailure *failure)
{
  const HDGMesh  *mesh    = &hdg->mesh;
  const HDGGroup *largest = &mesh->groups[mesh->groupCount - 1];
  const size_t    lanes = hdg->lanes, points = largest->element.rule.n;
  HDGAligned      memory;
  Buffers         b;

  PetscFunctionBegin;
  PetscCall(HDGAlignedCreate(
      lanes * (3 * HDG_MAX_VERTICES + 2 * points + 3 + HDG_MAX_FACETS + HDG_SIMD_SELECT(HDGBuild, hdg->isa)->workSize(largest)), &memory));
  b.vertices     = memory.values;
  b.viscosity    = b.vertices + lanes * 3 * HDG_MAX_VERTICES;
  b.reaction     = b.viscosity + lanes * points;
  b.penalty      = b.reaction + lanes * points;
  b.raised       = b.penalty + lanes;
  b.pDiagonal    = b.raised + lanes;
  b.pbarDiagonal = b.pDiagonal + lanes;
  b.work         = b.pbarDiagonal + lanes * HDG_MAX_FACETS;
  for (PetscInt i = 0; i < mesh->batchCount && !failure->failed; i++) PetscCall(BuildBatch(hdg, &mesh->batches[i], &b, failure));
  PetscCall(HDGAlignedDestroy(&memory));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SurveyCoefficients(HDGStokes *hdg)
{
  HDGMesh  *mesh       = &hdg->mesh;
  PetscReal largest[3] = {0};

  PetscFunctionBegin;
  for (const HDGCell *cell = mesh->cells; cell < mesh->cells + mesh->cellCount; cell++) {
    largest[0] = PetscMax(largest[0], cell->viscosity);
    largest[1] = PetscMax(largest[1], 1 / cell->viscosity);
    largest[2] = PetscMax(largest[2], cell->reaction);
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, largest, 3, MPIU_REAL, MPI_MAX, HDGComm(hdg)));
  mesh->viscosityVaries = (PetscBool)(largest[0] * largest[1] > MILD_CONTRAST);
  mesh->hasReaction     = (PetscBool)(largest[2] > 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HDGBuildOperators(HDGStokes *hdg)
{
  HDGFailure failure = {0};

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(HDG_Build, 0, 0, 0, 0));
  if (hdg->outdated) hdg->generation++;
  hdg->outdated    = PETSC_TRUE; /* until it has succeeded */
  hdg->raisedCells = 0;
  PetscCall(PetscArrayzero(hdg->pbarScale, hdg->mesh.facets.total));
  PetscCall(BuildBatches(hdg, &failure));
  PetscCall(HDGFailureRaise(HDGComm(hdg), &failure));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &hdg->raisedCells, 1, MPIU_INT64, MPI_SUM, HDGComm(hdg)));
  PetscCall(SurveyCoefficients(hdg));
  PetscCall(HDGCheckVelocityDetermined(hdg));
  PetscCall(HDGChooseScales(hdg));
  hdg->outdated = PETSC_FALSE;
  PetscCall(PetscLogEventEnd(HDG_Build, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HDGGetOperators(DM dm, HDGStokes **hdg)
{
  PetscFunctionBegin;
  PetscCall(HDGGetSetUp(dm, hdg));
  if ((*hdg)->outdated) PetscCall(HDGBuildOperators(*hdg));
  PetscFunctionReturn(PETSC_SUCCESS);
}
