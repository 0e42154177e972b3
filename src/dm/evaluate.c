/* Values, norms, errors and loads of a flow. */
#include "dm/impl.h"

static PetscErrorCode FindCell(const HDGStokes *hdg, PetscInt point, PetscInt *cell)
{
  PetscInt end;

  PetscFunctionBegin;
  PetscCall(DMPlexGetHeightStratum(hdg->plex, 0, NULL, &end));
  *cell = point >= 0 && point < end ? hdg->mesh.cellOfPoint[point] : -1;
  PetscCheck(*cell >= 0, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE, "Point %" PetscInt_FMT " is not a cell that this rank owns", point);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void VelocityAt(const HDGMesh *mesh, const PetscScalar flow[], PetscInt cell, const HDGTable *table, PetscInt point, PetscScalar u[])
{
  const HDGGroup *group = HDGGroupOf(mesh, cell);
  const PetscInt  nu    = group->element.nu;

  for (PetscInt c = 0; c < mesh->dim; c++) u[c] = HDGCombine(nu, &table->velocity[point * nu], &flow[HDGFirstVelocity(group, cell) + c * nu]);
}

static PetscScalar PressureAt(const HDGMesh *mesh, const PetscScalar flow[], PetscInt cell, const HDGTable *table, PetscInt point)
{
  const HDGGroup *group = HDGGroupOf(mesh, cell);
  const PetscInt  np    = group->element.np;

  return HDGCombine(np, &table->pressure[point * np], &flow[HDGFlowLayoutOf(mesh).pressure + HDGFirstPressure(group, cell)]);
}

/*@C
  DMHDGStokesEvaluateFlow - Evaluates a flow at the same reference points in each of a list of cells

  Not Collective

  Input Parameters:
+ dm        - the `DMHDGSTOKES`
. flow      - the flow
. ncells    - the number of cells
. cells     - points of the `DMPLEX` that this rank owns, all of one cell type
. npoints   - the number of points in a cell
- reference - their coordinates in PETSc's reference cell, mapped from [-1, 1] to [0, 1]

  Output Parameters:
+ x - the coordinates of the points, cell after cell, or `NULL`
. u - the velocities, or `NULL`
- p - the pressures, or `NULL`

  Level: intermediate

.seealso: `DMHDGSTOKES`, `DMHDGStokesRecoverFlow()`, `HDGStokesWriteFlow()`
@*/
PetscErrorCode DMHDGStokesEvaluateFlow(DM dm, Vec flow, PetscInt ncells, const PetscInt cells[], PetscInt npoints, const PetscReal reference[],
                                       PetscReal x[], PetscScalar u[], PetscScalar p[])
{
  HDGStokes         *hdg;
  const HDGMesh     *mesh;
  const HDGGroup    *group;
  HDGTable           table;
  const PetscScalar *values;
  PetscInt           cell, size;

  PetscFunctionBegin;
  PetscCall(HDGGet(dm, &hdg));
  mesh = &hdg->mesh;
  PetscCall(VecGetLocalSize(flow, &size));
  PetscCheck(mesh->groupCount && size == HDGFlowLayoutOf(mesh).size, PETSC_COMM_SELF, PETSC_ERR_ARG_SIZ, "The vector is not a flow of this DM");
  if (ncells <= 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FindCell(hdg, cells[0], &cell));
  group = HDGGroupOf(mesh, cell);
  PetscCall(HDGTableCreate(&group->element, npoints, reference, &table));
  PetscCall(VecGetArrayRead(flow, &values));
  for (PetscInt i = 0; i < ncells; i++) {
    HDGGeometry geometry;

    PetscCall(FindCell(hdg, cells[i], &cell));
    PetscCheck(HDGGroupOf(mesh, cell) == group, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG, "The cells must be of one type");
    geometry = HDGGeometryOf(mesh, cell);
    for (PetscInt q = 0; q < npoints; q++) {
      const size_t k = (size_t)i * npoints + q;
      PetscReal    position[3];

      HDGMapPoint(&geometry, &table, q, position);
      for (PetscInt c = 0; x && c < mesh->dim; c++) x[k * mesh->dim + c] = position[c];
      if (u) VelocityAt(mesh, values, cell, &table, q, &u[k * mesh->dim]);
      if (p) p[k] = PressureAt(mesh, values, cell, &table, q);
    }
  }
  PetscCall(VecRestoreArrayRead(flow, &values));
  PetscCall(HDGTableDestroy(&table));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the squared norms of a cell's velocity and of its divergence. */
static void AddCellNorms(const HDGMesh *mesh, const PetscScalar flow[], PetscInt cell, const HDGGeometry *geometry, PetscReal squares[])
{
  const HDGElement  *e = geometry->element;
  const PetscScalar *u = &flow[HDGFirstVelocity(HDGGroupOf(mesh, cell), cell)];
  PetscReal          inverse[3][3], jacobian = 0;

  for (PetscInt q = 0; q < e->rule.n; q++) {
    PetscScalar value[3] = {0}, divergence = 0;

    if (!q || !e->shape->simplex) jacobian = HDGMapMeasure(geometry, &e->rule, q, inverse) / e->rule.weights[q];
    VelocityAt(mesh, flow, cell, &e->rule, q, value);
    for (PetscInt c = 0; c < e->dim; c++) {
      squares[0] += jacobian * e->rule.weights[q] * value[c] * value[c];
      for (PetscInt r = 0; r < e->dim; r++)
        divergence += inverse[r][c] * HDGCombine(e->nu, &e->rule.velocityGradient[(q * e->dim + r) * e->nu], &u[c * e->nu]);
    }
    squares[1] += jacobian * e->rule.weights[q] * divergence * divergence;
  }
}

/* Adds the cell's outward normal velocity to jumps[function][facet], weighted so that the squares sum to the squared norm. */
static void AddNormalTraces(const HDGMesh *mesh, const PetscScalar flow[], PetscInt cell, const HDGGeometry *geometry, PetscReal jumps[])
{
  const HDGElement  *e = geometry->element;
  const PetscScalar *u = &flow[HDGFirstVelocity(HDGGroupOf(mesh, cell), cell)];

  for (PetscInt f = 0; f < e->shape->facets; f++) {
    const HDGLink link = HDGLinksOf(mesh, cell)[f];
    PetscReal     normal[3], weight = 0;

    for (PetscInt i = 0, t = f * e->nf; !HDGBoundaryOf(mesh, link) && i < e->nf; i++, t++) {
      PetscReal *jump = &jumps[e->permutation[link.orientation * e->nf + i] * mesh->facets.total + link.facet];

      /* A flat facet keeps the normal of its first node. */
      if (!i || !e->shape->facet->simplex)
        weight = 1 / PetscSqrtReal(HDGMapFacetMeasure(geometry, &e->traceNodes, t, normal) * e->traceNodes.weights[t]);
      for (PetscInt c = 0; c < e->dim; c++)
        *jump += weight * PetscSqrtReal(e->traceNodes.weights[t]) * normal[c] * HDGCombine(e->nu, &e->trace[t * e->nu], &u[c * e->nu]);
    }
  }
}

/*@
  DMHDGStokesComputeNorms - Computes the L2 norms of a flow's velocity, of its divergence, and of its normal jump across interior facets

  Collective

  Input Parameters:
+ dm   - the `DMHDGSTOKES`
- flow - the flow

  Output Parameters:
+ velocity   - the first norm, or `NULL`
. divergence - the second, or `NULL`
- normalJump - the third, or `NULL`

  Level: beginner

.seealso: `DMHDGSTOKES`, `DMHDGStokesRecoverFlow()`, `DMHDGStokesComputeVelocityError()`
@*/
PetscErrorCode DMHDGStokesComputeNorms(DM dm, Vec flow, PetscReal *velocity, PetscReal *divergence, PetscReal *normalJump)
{
  HDGStokes         *hdg;
  const HDGMesh     *mesh;
  const PetscScalar *values;
  PetscReal          squares[3] = {0}, *jumps;

  PetscFunctionBegin;
  PetscCall(HDGGetSetUp(dm, &hdg));
  PetscCall(HDGCheckFlow(hdg, flow));
  mesh = &hdg->mesh;
  PetscCall(PetscCalloc1(mesh->nf * mesh->facets.total + 1, &jumps));
  PetscCall(VecGetArrayRead(flow, &values));
  for (PetscInt c = 0; c < mesh->cellCount; c++) {
    const HDGGeometry geometry = HDGGeometryOf(mesh, c);

    AddCellNorms(mesh, values, c, &geometry, squares);
    AddNormalTraces(mesh, values, c, &geometry, jumps);
  }
  PetscCall(VecRestoreArrayRead(flow, &values));
  for (PetscInt i = 0; i < mesh->nf; i++) {
    PetscReal *jump = &jumps[i * mesh->facets.total];

    PetscCall(HDGSpaceCombine(&mesh->facets, MPIU_REAL, jump, MPI_SUM));
    squares[2] += HDGCombine(mesh->facets.owned, jump, jump);
  }
  PetscCall(PetscFree(jumps));
  PetscCall(HDGSumOverRanks(hdg, 3, squares));
  if (velocity) *velocity = PetscSqrtReal(squares[0]);
  if (divergence) *divergence = PetscSqrtReal(squares[1]);
  if (normalJump) *normalJump = PetscSqrtReal(squares[2]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Integrals over one component of 1, of the difference to an exact field, and of its square. */
typedef struct {
  PetscReal volume, difference, square;
} Moments;

/* Integrates the difference in the velocity or the pressure, less an offset for each component. */
static PetscErrorCode IntegrateDifference(const HDGStokes *hdg, Vec flow, PetscBool pressure, HDGFunction exact, const PetscReal offsets[],
                                          Moments moments[])
{
  const HDGMesh     *mesh    = &hdg->mesh;
  const PetscInt     n       = pressure ? 1 : mesh->dim;
  HDGFailure         failure = {0};
  const PetscScalar *values;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(moments, mesh->componentCount));
  PetscCall(VecGetArrayRead(flow, &values));
  for (PetscInt cell = 0; cell < mesh->cellCount; cell++) {
    const HDGGeometry geometry = HDGGeometryOf(mesh, cell);
    const HDGTable   *rule     = &geometry.element->fineRule;
    const PetscInt    k        = mesh->cells[cell].component;

    for (PetscInt q = 0; q < rule->n; q++) {
      const PetscReal measure = HDGMapMeasure(&geometry, rule, q, NULL);
      PetscReal       x[3];
      PetscScalar     computed[3] = {0}, expected[3] = {0};

      HDGMapPoint(&geometry, rule, q, x);
      HDGEvaluate(exact, pressure ? "The exact pressure" : "The exact velocity", mesh->dim, x, n, expected, &failure);
      if (pressure) computed[0] = PressureAt(mesh, values, cell, rule, q) - offsets[k];
      else VelocityAt(mesh, values, cell, rule, q, computed);
      moments[k].volume += measure;
      moments[k].difference += measure * (computed[0] - expected[0]);
      for (PetscInt c = 0; c < n; c++) moments[k].square += measure * PetscSqr(computed[c] - expected[c]);
    }
  }
  PetscCall(VecRestoreArrayRead(flow, &values));
  PetscCall(HDGFailureRaise(HDGComm(hdg), &failure));
  PetscCall(HDGSumOverRanks(hdg, mesh->componentCount * (PetscInt)(sizeof(Moments) / sizeof(PetscReal)), moments));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ComputeError(DM dm, Vec flow, PetscBool pressure, HDGFunction exact, PetscReal *error)
{
  HDGStokes *hdg;
  Moments   *moments;
  PetscReal *offsets, square = 0;

  PetscFunctionBegin;
  PetscCall(HDGGetSetUp(dm, &hdg));
  PetscCall(HDGCheckFlow(hdg, flow));
  PetscCall(PetscCalloc2(hdg->mesh.componentCount, &moments, hdg->mesh.componentCount, &offsets));
  PetscCall(IntegrateDifference(hdg, flow, pressure, exact, offsets, moments));
  if (pressure) {
    /* A second pass, since subtracting the squared mean would cancel half of the digits. */
    for (PetscInt k = 0; k < hdg->mesh.componentCount; k++) offsets[k] = hdg->mesh.enclosed[k] ? moments[k].difference / moments[k].volume : 0;
    PetscCall(IntegrateDifference(hdg, flow, pressure, exact, offsets, moments));
  }
  for (PetscInt k = 0; k < hdg->mesh.componentCount; k++) square += moments[k].square;
  *error = PetscSqrtReal(square);
  PetscCall(PetscFree2(moments, offsets));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  DMHDGStokesComputeVelocityError - Computes the L2 distance of a flow's velocity from a function

  Collective

  Input Parameters:
+ dm    - the `DMHDGSTOKES`
. flow  - the flow
. exact - the function
- ctx   - its context

  Output Parameter:
. error - the distance

  Level: beginner

.seealso: `DMHDGSTOKES`, `DMHDGStokesComputePressureError()`, `DMHDGStokesComputeNorms()`
@*/
PetscErrorCode DMHDGStokesComputeVelocityError(DM dm, Vec flow, HDGStokesPointFn *exact, void *ctx, PetscReal *error)
{
  return ComputeError(dm, flow, PETSC_FALSE, (HDGFunction){exact, ctx}, error);
}

/*@C
  DMHDGStokesComputePressureError - Computes the L2 distance of a flow's pressure from a function, modulo a constant in each enclosed part

  Collective

  Input Parameters:
+ dm    - the `DMHDGSTOKES`
. flow  - the flow
. exact - the function
- ctx   - its context

  Output Parameter:
. error - the distance

  Level: beginner

.seealso: `DMHDGSTOKES`, `DMHDGStokesComputeVelocityError()`
@*/
PetscErrorCode DMHDGStokesComputePressureError(DM dm, Vec flow, HDGStokesPointFn *exact, void *ctx, PetscReal *error)
{
  return ComputeError(dm, flow, PETSC_TRUE, (HDGFunction){exact, ctx}, error);
}

/*@C
  DMHDGStokesComputeBoundaryLoad - Computes the flux through a boundary, and the force on it, from the method's numerical flux

  Collective

  Input Parameters:
+ dm   - the `DMHDGSTOKES`
. flow - the flow
- name - the name of a condition, or `NULL` for the facets that have none

  Output Parameters:
+ flux  - the outward volume flux, or `NULL`
- force - the force that the fluid exerts, one value for each dimension, or `NULL`

  Level: beginner

.seealso: `DMHDGSTOKES`, `DMHDGStokesAddBoundary()`, `DMHDGStokesRecoverFlow()`
@*/
PetscErrorCode DMHDGStokesComputeBoundaryLoad(DM dm, Vec flow, const char name[], PetscReal *flux, PetscReal force[])
{
  HDGStokes          *hdg;
  const HDGMesh      *mesh;
  const HDGCondition *condition = NULL;
  const PetscScalar  *values;
  PetscReal           sum[4] = {0};

  PetscFunctionBegin;
  PetscCall(HDGGetSetUp(dm, &hdg));
  PetscCall(HDGCheckFlow(hdg, flow));
  mesh = &hdg->mesh;
  if (name) condition = HDGFindCondition(hdg, name);
  PetscCheck(!name || condition, HDGComm(hdg), PETSC_ERR_ARG_WRONG, "There is no boundary condition '%s'", name);
  PetscCall(VecGetArrayRead(flow, &values));
  for (PetscInt b = 0; b < mesh->boundaryCount; b++)
    for (PetscInt c = 0; mesh->boundary[b].condition == condition && c <= mesh->dim; c++)
      sum[c] += values[HDGFlowLayoutOf(mesh).loads + b * (mesh->dim + 1) + c];
  PetscCall(VecRestoreArrayRead(flow, &values));
  PetscCall(HDGSumOverRanks(hdg, 4, sum));
  if (flux) *flux = sum[0];
  if (force) PetscCall(PetscArraycpy(force, &sum[1], mesh->dim));
  PetscFunctionReturn(PETSC_SUCCESS);
}
