/* The right-hand side: the body force and the boundary data. */
#include "dm/insert.h"

/* A net flux is an error of quadrature, and is removed, if it is below this multiple of the estimate of that error, or this fraction
   of the speed on the boundary, which covers coordinates stored in single precision. */
#define QUADRATURE_MARGIN 10.0
#define ROUNDING_FLUX     1e-6
/* Beyond this fraction of the flow through the boundary it is real, however rough the data. */
#define LARGEST_REMOVED_FLUX 0.05

void HDGIntegrateVector(const HDGGeometry *geometry, HDGFunction f, const char what[], PetscScalar moments[], HDGFailure *failure)
{
  const HDGElement *e      = geometry->element;
  const HDGTable   *rule   = &e->fineRule;
  const PetscReal   affine = HDGMapMeasure(geometry, rule, 0, NULL) / rule->weights[0];

  for (PetscInt q = 0; q < rule->n; q++) {
    const PetscReal measure = e->shape->simplex ? affine * rule->weights[q] : HDGMapMeasure(geometry, rule, q, NULL);
    PetscReal       x[3];
    PetscScalar     value[3];

    HDGMapPoint(geometry, rule, q, x);
    HDGEvaluate(f, what, e->dim, x, e->dim, value, failure);
    for (PetscInt c = 0; c < e->dim; c++)
      for (PetscInt j = 0; j < e->nu; j++) moments[c * e->nu + j] += measure * value[c] * rule->velocity[q * e->nu + j];
  }
}

/* By the operator's rule, so that a steady flow stays exactly steady. */
static void IntegratePreviousFlow(const HDGStokes *hdg, const HDGGeometry *geometry, const PetscScalar previous[], PetscScalar moments[],
                                  HDGFailure *failure)
{
  const HDGElement *e = geometry->element;

  for (PetscInt q = 0; q < e->rule.n; q++) {
    const PetscReal *basis = &e->rule.velocity[q * e->nu];
    PetscReal        x[3];
    PetscScalar      weight;

    HDGMapPoint(geometry, &e->rule, q, x);
    HDGEvaluate(hdg->reaction, "The reaction", e->dim, x, 1, &weight, failure);
    weight *= HDGMapMeasure(geometry, &e->rule, q, NULL);
    for (PetscInt c = 0; c < e->dim; c++) {
      const PetscScalar value = HDGCombine(e->nu, basis, &previous[c * e->nu]);

      for (PetscInt j = 0; j < e->nu; j++) moments[c * e->nu + j] += weight * value * basis[j];
    }
  }
}

static PetscErrorCode IntegrateLoad(HDGStokes *hdg, HDGFailure *failure)
{
  const HDGMesh     *mesh     = &hdg->mesh;
  const PetscScalar *previous = NULL;

  PetscFunctionBegin;
  PetscCall(PetscFree(hdg->load));
  if (!hdg->force.fn && !hdg->previousFlow) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc1(mesh->dim * mesh->velocityFunctions, &hdg->load));
  if (hdg->previousFlow) PetscCall(VecGetArrayRead(hdg->previousFlow, &previous));
  for (PetscInt c = 0; c < mesh->cellCount; c++) {
    const HDGGeometry geometry = HDGGeometryOf(mesh, c);
    const PetscInt    first    = HDGFirstVelocity(HDGGroupOf(mesh, c), c);

    if (hdg->force.fn) HDGIntegrateVector(&geometry, hdg->force, "The force", &hdg->load[first], failure);
    if (previous) IntegratePreviousFlow(hdg, &geometry, &previous[first], &hdg->load[first], failure);
  }
  if (hdg->previousFlow) PetscCall(VecRestoreArrayRead(hdg->previousFlow, &previous));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The flow through the boundary of one component. */
typedef struct {
  PetscReal net, gross, speed, error;
} Balance;

/* Integrates a facet's function by the given rule. Returns its flux; adds to values and speed, if given. */
static PetscReal IntegrateFacet(const HDGStokes *hdg, const HDGBoundaryFacet *facet, PetscInt ruleIndex, PetscScalar values[], PetscReal *speed,
                                HDGFailure *failure)
{
  const HDGGeometry   geometry  = HDGGeometryOf(&hdg->mesh, facet->cell);
  const HDGElement   *e         = geometry.element;
  const HDGFacetRule *rule      = &e->boundary[ruleIndex];
  const HDGFunction   function  = facet->condition ? facet->condition->value : hdg->boundaryVelocity;
  char                what[256] = "The boundary velocity";
  PetscReal           flux      = 0;

  if (!function.fn) return 0;
  if (facet->condition) (void)snprintf(what, sizeof(what), "The value of boundary condition '%s'", facet->condition->name);
  for (PetscInt q = 0; q < rule->n; q++) {
    PetscReal       x[3], normal[3];
    PetscScalar     g[3];
    const PetscReal area = HDGMapFacetMeasure(&geometry, &rule->cell, facet->side * rule->n + q, normal);

    HDGMapPoint(&geometry, &rule->cell, facet->side * rule->n + q, x);
    HDGEvaluate(function, what, e->dim, x, e->dim, g, failure);
    for (PetscInt c = 0; c < e->dim; c++) {
      flux += g[c] * normal[c];
      if (speed) *speed += area * PetscAbsScalar(g[c]);
      for (PetscInt i = 0; values && i < e->nf; i++)
        values[i * e->dim + c] +=
            g[c] * rule->values[q * e->nf + i] * (facet->type == HDGSTOKES_BOUNDARY_TRACTION ? area : rule->weights[q] / e->facet.weights[i]);
    }
  }
  return flux;
}

static PetscReal NodeFlux(const HDGStokes *hdg, PetscInt node)
{
  const PetscInt dim  = hdg->mesh.dim;
  PetscReal      flux = 0;

  for (PetscInt c = 0; c < dim; c++) flux += hdg->boundaryValues[node * dim + c] * hdg->mesh.boundaryNormals[node * dim + c];
  return flux;
}

/* Takes the imbalance from each node in proportion to its flux, so that walls stay impermeable. */
static void RemoveImbalance(HDGStokes *hdg, PetscInt b, const Balance *balance, HDGFailure *failure)
{
  const HDGMesh  *mesh    = &hdg->mesh;
  const PetscReal allowed = ROUNDING_FLUX * balance->speed + PetscMin(QUADRATURE_MARGIN * balance->error, LARGEST_REMOVED_FLUX * balance->speed);

  if (PetscAbsReal(balance->net) > allowed) {
    HDGFailureRecord(failure,
                     "The boundary velocity has a net %s of %g in the closed domain that holds %s, but the fluid is incompressible: "
                     "balance the flux, or open a boundary with a traction condition",
                     balance->net < 0 ? "inflow" : "outflow", PetscAbsReal(balance->net), HDGCentreOf(mesh, mesh->boundary[b].cell, -1).text);
    return;
  }
  for (PetscInt node = b * mesh->nf; balance->gross > 0 && node < (b + 1) * mesh->nf; node++) {
    const PetscReal *normal = &mesh->boundaryNormals[node * mesh->dim];
    const PetscReal  excess = balance->net / balance->gross * PetscAbsReal(NodeFlux(hdg, node));
    PetscReal        square = 0;

    for (PetscInt c = 0; c < mesh->dim; c++) square += normal[c] * normal[c];
    for (PetscInt c = 0; c < mesh->dim; c++) hdg->boundaryValues[node * mesh->dim + c] -= excess * normal[c] / square;
  }
}

static PetscErrorCode IntegrateBoundary(HDGStokes *hdg, HDGFailure *failure)
{
  const HDGMesh *mesh = &hdg->mesh;
  const PetscInt size = mesh->nf * mesh->dim;
  Balance       *balances;

  PetscFunctionBegin;
  PetscCall(PetscFree(hdg->boundaryValues));
  PetscCall(PetscCalloc1(mesh->boundaryCount * size, &hdg->boundaryValues));
  PetscCall(PetscCalloc1(mesh->componentCount, &balances));
  for (PetscInt b = 0; b < mesh->boundaryCount; b++) {
    const HDGBoundaryFacet *facet   = &mesh->boundary[b];
    Balance                *balance = &balances[mesh->cells[facet->cell].component];
    const PetscReal         flux    = IntegrateFacet(hdg, facet, 0, &hdg->boundaryValues[b * size], &balance->speed, failure);

    balance->error += PetscAbsReal(flux - IntegrateFacet(hdg, facet, 1, NULL, NULL, failure));
    for (PetscInt node = b * mesh->nf; node < (b + 1) * mesh->nf; node++) {
      balance->net += NodeFlux(hdg, node);
      balance->gross += PetscAbsReal(NodeFlux(hdg, node));
    }
  }
  PetscCall(HDGSumOverRanks(hdg, mesh->componentCount * (PetscInt)(sizeof(Balance) / sizeof(PetscReal)), balances));
  /* A function that failed on another rank would show here as an imbalance. */
  PetscCall(HDGFailureRaise(HDGComm(hdg), failure));
  for (PetscInt b = 0; b < mesh->boundaryCount && !failure->failed; b++) {
    const PetscInt component = mesh->cells[mesh->boundary[b].cell].component;

    if (mesh->enclosed[component]) RemoveImbalance(hdg, b, &balances[component], failure);
  }
  PetscCall(PetscFree(balances));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CondensedRows(HDGStokes *hdg, PetscScalar b[])
{
  PetscScalar *zero;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(hdg->layout.size, &zero));
  PetscCall(HDGApplyOperators(hdg, (HDGApplication){.in = HDGUnknownsOf(hdg, zero), .out = HDGUnknownsOf(hdg, b)}, PETSC_TRUE));
  for (PetscInt i = 0; i < hdg->layout.size; i++) b[i] = -b[i];
  PetscCall(PetscFree(zero));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The load of one cell's velocity, less its coupling to the prescribed velocities. */
static void CellVelocityRows(const HDGStokes *hdg, PetscInt cell, HDGBlock rows, PetscInt lane, PetscScalar b[])
{
  const HDGMesh    *mesh  = &hdg->mesh;
  const HDGGroup   *group = HDGGroupOf(mesh, cell);
  const HDGElement *e     = &group->element;
  const PetscInt    dim = e->dim, first = HDGFirstVelocity(group, cell);

  for (PetscInt row = 0; row < dim * e->nu; row++) {
    PetscScalar sum = hdg->load ? hdg->load[first + row] : 0;

    for (PetscInt t = 0; t < e->nt; t++) {
      const HDGBoundaryFacet *facet = HDGBoundaryOf(mesh, HDGLinksOf(mesh, cell)[t / e->nf]);

      for (PetscInt c = 0; facet && facet->velocity < 0 && c < dim; c++)
        sum -= *HDGBlockEntry(hdg, rows, lane, row, dim * e->nu + c * e->nt + t) *
               hdg->boundaryValues[((facet - mesh->boundary) * e->nf + t % e->nf) * dim + c];
    }
    b[first + row % e->nu * dim + row / e->nu] = HDGCellVelocityScale(hdg, cell) * sum;
  }
}

static PetscErrorCode UncondensedRows(const HDGStokes *hdg, PetscScalar b[])
{
  const HDGMesh    *mesh    = &hdg->mesh;
  const HDGElement *largest = HDGLargestElement(mesh);
  HDGInserter       inserter;

  PetscFunctionBegin;
  PetscCall(HDGInserterCreate(hdg, (size_t[]){(size_t)mesh->dim * largest->nu * HDGUncondensedColumns(largest), 0, 0, 0}, &inserter));
  for (const HDGBatch *batch = mesh->batches; batch < mesh->batches + mesh->batchCount; batch++) {
    const HDGBlock rows = {inserter.matrices[0].values, HDGUncondensedColumns(&batch->group->element), 1};

    inserter.kernels->uncondensed(batch, rows.values, inserter.work.values);
    for (PetscInt lane = 0; lane < batch->count; lane++) CellVelocityRows(hdg, batch->first + lane, rows, lane, b);
  }
  PetscCall(HDGInserterDestroy(&inserter));
  for (PetscInt node = 0; node < mesh->boundaryCount * mesh->nf; node++) {
    const HDGBoundaryFacet *facet = &mesh->boundary[node / mesh->nf];

    if (facet->velocity < 0) b[hdg->layout.pbar + facet->facet * mesh->nf + node % mesh->nf] = hdg->pbarScale[facet->facet] * NodeFlux(hdg, node);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void AddTractions(const HDGStokes *hdg, PetscScalar b[])
{
  const HDGMesh *mesh = &hdg->mesh;
  const PetscInt size = mesh->nf * mesh->dim;

  for (PetscInt k = 0; k < mesh->boundaryCount; k++) {
    const HDGBoundaryFacet *facet = &mesh->boundary[k];

    for (PetscInt i = 0; facet->type == HDGSTOKES_BOUNDARY_TRACTION && i < size; i++)
      b[hdg->layout.ubar + facet->velocity * size + i] += hdg->uScale[facet->facet] * hdg->boundaryValues[k * size + i];
  }
}

/*@
  DMHDGStokesAssembleRHS - Computes the right-hand side from the force and the boundary data

  Collective

  Input Parameter:
. dm - the `DMHDGSTOKES`

  Output Parameter:
. b - a vector from `DMCreateGlobalVector()`

  Level: beginner

  Notes:
  Call it after the matrix is assembled; the cell operators are then reused. `DMHDGStokesRecoverFlow()` refers to the last right-hand side.

  In a closed domain a net flux of the size of the quadrature error is removed from the boundary velocity; a larger one is an error.

.seealso: `DMHDGSTOKES`, `DMHDGStokesAssembleMatrix()`, `DMHDGStokesSetOperators()`, `DMHDGStokesRecoverFlow()`
@*/
PetscErrorCode DMHDGStokesAssembleRHS(DM dm, Vec b)
{
  HDGStokes   *hdg;
  HDGFailure   failure = {0};
  PetscScalar *rows;
  PetscReal    norm;

  PetscFunctionBegin;
  PetscCall(HDGGetOperators(dm, &hdg));
  PetscCall(HDGCheckVector(hdg, b, hdg->layout.size, "DMCreateGlobalVector"));
  PetscCall(PetscLogEventBegin(HDG_RHS, dm, b, 0, 0));
  hdg->loadGeneration = 0;
  PetscCall(IntegrateLoad(hdg, &failure));
  PetscCall(IntegrateBoundary(hdg, &failure));
  PetscCall(HDGFailureRaise(HDGComm(hdg), &failure));
  PetscCall(VecGetArrayWrite(b, &rows));
  PetscCall(PetscArrayzero(rows, hdg->layout.size));
  PetscCall(hdg->condense ? CondensedRows(hdg, rows) : UncondensedRows(hdg, rows));
  AddTractions(hdg, rows);
  PetscCall(VecRestoreArrayWrite(b, &rows));
  PetscCall(VecNorm(b, NORM_2, &norm));
  PetscCheck(isfinite(norm), HDGComm(hdg), PETSC_ERR_USER_INPUT, "The right-hand side is not finite: the force or the boundary data are too large");
  hdg->loadGeneration = hdg->generation;
  PetscCall(PetscLogEventEnd(HDG_RHS, dm, b, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}
