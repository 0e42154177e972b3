/* Flows: the cell velocity, the cell pressure and the boundary loads of a solution, in physical units. */
#include "dm/impl.h"
#include <petscblaslapack.h>

HDGFlowLayout HDGFlowLayoutOf(const HDGMesh *mesh)
{
  const PetscInt pressure = mesh->dim * mesh->velocityFunctions, loads = pressure + mesh->pressureFunctions;

  return (HDGFlowLayout){pressure, loads, loads + mesh->boundaryCount * (mesh->dim + 1)};
}

PetscErrorCode HDGCheckFlow(const HDGStokes *hdg, Vec flow)
{
  return HDGCheckVector(hdg, flow, HDGFlowLayoutOf(&hdg->mesh).size, "DMHDGStokesCreateFlow");
}

/*@
  DMHDGStokesCreateFlow - Creates a vector for the cell velocity, the cell pressure and the boundary loads

  Collective

  Input Parameter:
. dm - the `DMHDGSTOKES`

  Output Parameter:
. flow - the vector, zero at first

  Level: beginner

  Note:
  Its layout is private, but it is linear in the solution: flows may be copied and combined with the `Vec` functions.

.seealso: `DMHDGSTOKES`, `DMHDGStokesRecoverFlow()`, `DMHDGStokesEvaluateFlow()`, `DMHDGStokesSetPreviousFlow()`
@*/
PetscErrorCode DMHDGStokesCreateFlow(DM dm, Vec *flow)
{
  HDGStokes *hdg;

  PetscFunctionBegin;
  PetscCall(HDGGetSetUp(dm, &hdg));
  PetscCall(HDGCreateVector(hdg, HDGFlowLayoutOf(&hdg->mesh).size, flow));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* means[component]: of the pressure where it is only defined up to a constant, and 0 elsewhere. The caller frees it. */
static PetscErrorCode ComputeMeanPressures(const HDGStokes *hdg, const PetscScalar p[], PetscReal **means)
{
  const HDGMesh *mesh  = &hdg->mesh;
  const PetscInt count = mesh->componentCount;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(2 * count, means));
  for (PetscInt c = 0; c < mesh->cellCount; c++) {
    const HDGGeometry  geometry = HDGGeometryOf(mesh, c);
    const HDGElement  *e        = geometry.element;
    const PetscScalar *values   = &p[HDGFirstPressure(HDGGroupOf(mesh, c), c)];
    PetscReal         *integral = &(*means)[mesh->cells[c].component];

    for (PetscInt i = 0; e->shape->simplex && i < e->np; i++) *integral += mesh->cells[c].volume * e->pressure.weights[i] * values[i];
    for (PetscInt q = 0; !e->shape->simplex && q < e->rule.n; q++)
      *integral += HDGMapMeasure(&geometry, &e->rule, q, NULL) * HDGCombine(e->np, &e->rule.pressure[q * e->np], values);
    integral[count] += mesh->cells[c].volume;
  }
  PetscCall(HDGSumOverRanks(hdg, 2 * count, *means));
  for (PetscInt k = 0; k < count; k++) (*means)[k] = mesh->enclosed[k] ? (*means)[k] / (*means)[count + k] : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The facet's own velocity and numerical flux; the fluid's force on the boundary is opposite to the latter. */
static void StoreLoad(const HDGStokes *hdg, PetscInt b, PetscReal meanPressure, PetscScalar load[])
{
  const HDGMesh  *mesh  = &hdg->mesh;
  const PetscInt  size  = mesh->nf * mesh->dim;
  const PetscReal scale = hdg->uScale[mesh->boundary[b].facet];

  for (PetscInt c = 0; c <= mesh->dim; c++) load[c] = 0;
  for (PetscInt i = 0; i < size; i++) {
    const PetscReal normal = mesh->boundaryNormals[b * size + i];

    load[0] += scale * HDGBoundarySlot(hdg, 0, b)[i] * normal;
    load[1 + i % mesh->dim] -= HDGBoundarySlot(hdg, 1, b)[i] / scale + meanPressure * normal;
  }
}

static PetscErrorCode Recover(HDGStokes *hdg, const PetscScalar x[], PetscScalar flow[])
{
  const HDGMesh      *mesh   = &hdg->mesh;
  const HDGFlowLayout layout = HDGFlowLayoutOf(mesh);
  PetscScalar        *p      = flow + layout.pressure;
  HDGApplication      job    = {.in = HDGUnknownsOf(hdg, x), .out = {.velocity = PETSC_TRUE}, .velocity = flow, .pressure = p};
  PetscReal          *means;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(hdg->layout.p - hdg->layout.ubar, &job.out.u));
  PetscCall(HDGApplyOperators(hdg, job, PETSC_TRUE));
  PetscCall(PetscFree(job.out.u));
  PetscCall(ComputeMeanPressures(hdg, p, &means));
  for (PetscInt c = 0; c < mesh->cellCount; c++)
    for (PetscInt i = HDGFirstPressure(HDGGroupOf(mesh, c), c); i < HDGFirstPressure(HDGGroupOf(mesh, c), c + 1); i++)
      p[i] -= means[mesh->cells[c].component];
  for (PetscInt b = 0; b < mesh->boundaryCount; b++)
    StoreLoad(hdg, b, means[mesh->cells[mesh->boundary[b].cell].component], &flow[layout.loads + b * (mesh->dim + 1)]);
  PetscCall(PetscFree(means));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  DMHDGStokesRecoverFlow - Computes the flow from a solution of the linear system

  Collective

  Input Parameters:
+ dm - the `DMHDGSTOKES`
- x  - the solution for the right-hand side that was assembled last

  Output Parameter:
. flow - a vector from `DMHDGStokesCreateFlow()`; it may be the previous flow

  Level: beginner

  Note:
  Each cell's velocity and pressure are solved for together from the facet unknowns, so on simplices the divergence is at round-off
  whatever the tolerance of the solve. Where the pressure is only defined up to a constant it gets the mean zero.

.seealso: `DMHDGSTOKES`, `DMHDGStokesAssembleRHS()`, `DMHDGStokesEvaluateFlow()`, `DMHDGStokesComputeBoundaryLoad()`
@*/
PetscErrorCode DMHDGStokesRecoverFlow(DM dm, Vec x, Vec flow)
{
  HDGStokes         *hdg;
  const PetscScalar *solution;
  PetscScalar       *values;

  PetscFunctionBegin;
  PetscCall(HDGGetSetUp(dm, &hdg));
  PetscCall(HDGCheckVector(hdg, x, hdg->layout.size, "DMCreateGlobalVector"));
  PetscCall(HDGCheckFlow(hdg, flow));
  PetscCheck(hdg->loadGeneration && hdg->loadGeneration == hdg->generation, HDGComm(hdg), PETSC_ERR_ARG_WRONGSTATE,
             "There is no right-hand side for the current coefficients: call DMHDGStokesAssembleRHS() and solve again");
  PetscCall(PetscLogEventBegin(HDG_Recover, dm, x, 0, 0));
  PetscCall(VecGetArrayRead(x, &solution));
  PetscCall(VecGetArrayWrite(flow, &values));
  PetscCall(Recover(hdg, solution, values));
  PetscCall(VecRestoreArrayWrite(flow, &values));
  PetscCall(VecRestoreArrayRead(x, &solution));
  PetscCall(PetscLogEventEnd(HDG_Recover, dm, x, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces the moments of a cell's velocity by its coefficients. */
static PetscErrorCode SolveMass(const HDGGeometry *geometry, PetscScalar mass[], PetscScalar u[])
{
  const HDGTable *rule = &geometry->element->fineRule;
  PetscBLASInt    n = (PetscBLASInt)geometry->element->nu, components = (PetscBLASInt)geometry->element->dim, info;

  PetscFunctionBegin;
  HDGIntegrateMass(geometry, rule, n, rule->velocity, mass);
  PetscCallBLAS("LAPACKpotrf", LAPACKpotrf_("L", &n, mass, &n, &info));
  if (!info) PetscCallBLAS("LAPACKpotrs", LAPACKpotrs_("L", &n, &components, mass, &n, u, &n, &info));
  PetscCheck(!info, PETSC_COMM_SELF, PETSC_ERR_LIB, "LAPACK could not factor a mass matrix: code %d", (int)info);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  DMHDGStokesProjectFlow - Sets a flow to the L2 projection of a velocity, with no pressure and no boundary loads

  Collective

  Input Parameters:
+ dm       - the `DMHDGSTOKES`
. velocity - the function
- ctx      - its context

  Output Parameter:
. flow - a vector from `DMHDGStokesCreateFlow()`

  Level: intermediate

.seealso: `DMHDGSTOKES`, `DMHDGStokesSetPreviousFlow()`
@*/
PetscErrorCode DMHDGStokesProjectFlow(DM dm, HDGStokesPointFn *velocity, void *ctx, Vec flow)
{
  HDGStokes   *hdg;
  HDGFailure   failure = {0};
  PetscScalar *values, *mass;

  PetscFunctionBegin;
  PetscCall(HDGGetSetUp(dm, &hdg));
  PetscCall(HDGCheckFlow(hdg, flow));
  PetscCall(PetscMalloc1(PetscSqr(HDGLargestElement(&hdg->mesh)->nu), &mass));
  PetscCall(VecZeroEntries(flow));
  PetscCall(VecGetArray(flow, &values));
  for (PetscInt c = 0; c < hdg->mesh.cellCount; c++) {
    const HDGGeometry geometry = HDGGeometryOf(&hdg->mesh, c);
    PetscScalar      *u        = &values[HDGFirstVelocity(HDGGroupOf(&hdg->mesh, c), c)];

    HDGIntegrateVector(&geometry, (HDGFunction){velocity, ctx}, "The velocity", u, &failure);
    PetscCall(SolveMass(&geometry, mass, u));
  }
  PetscCall(VecRestoreArray(flow, &values));
  PetscCall(PetscFree(mass));
  PetscCall(HDGFailureRaise(HDGComm(hdg), &failure));
  PetscFunctionReturn(PETSC_SUCCESS);
}
