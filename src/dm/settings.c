/* Setters and getters of DMHDGSTOKES. */
#include "dm/impl.h"
#include <petsc/private/dmimpl.h>

/* Larger penalties only lose digits. */
#define LARGEST_ALPHA 1e8

/* For what the set-up depends on. */
static PetscErrorCode GetBeforeSetUp(DM dm, const char what[], HDGStokes **hdg)
{
  PetscFunctionBegin;
  PetscCall(HDGGet(dm, hdg));
  PetscCheck(!dm->setupcalled, PetscObjectComm((PetscObject)dm), PETSC_ERR_ARG_WRONGSTATE, "%s cannot change after DMSetUp()", what);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For what the cell operators depend on. */
static PetscErrorCode GetOutdated(DM dm, HDGStokes **hdg)
{
  PetscFunctionBegin;
  PetscCall(HDGGet(dm, hdg));
  (*hdg)->outdated = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  DMHDGStokesSetDegree - Sets the polynomial degree of the velocity

  Logically Collective

  Input Parameters:
+ dm     - the `DMHDGSTOKES`
- degree - from 1 to `HDGSTOKES_MAX_DEGREE`; the default is 2

  Options Database Key:
. -hdg_degree <k> - the degree

  Level: beginner

.seealso: `DMHDGSTOKES`, `DMHDGStokesGetDegree()`
@*/
PetscErrorCode DMHDGStokesSetDegree(DM dm, PetscInt degree)
{
  HDGStokes *hdg;

  PetscFunctionBegin;
  PetscCall(GetBeforeSetUp(dm, "The degree", &hdg));
  PetscCheck(degree >= 1 && degree <= HDGSTOKES_MAX_DEGREE, PetscObjectComm((PetscObject)dm), PETSC_ERR_ARG_OUTOFRANGE,
             "The degree (-hdg_degree) must be between 1 and %d, not %" PetscInt_FMT, HDGSTOKES_MAX_DEGREE, degree);
  hdg->degree = degree;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  DMHDGStokesGetDegree - Gets the polynomial degree of the velocity

  Not Collective

  Input Parameter:
. dm - the `DMHDGSTOKES`

  Output Parameter:
. degree - the value

  Level: beginner

.seealso: `DMHDGSTOKES`, `DMHDGStokesSetDegree()`
@*/
PetscErrorCode DMHDGStokesGetDegree(DM dm, PetscInt *degree)
{
  HDGStokes *hdg;

  PetscFunctionBegin;
  PetscCall(HDGGet(dm, &hdg));
  *degree = hdg->degree;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  DMHDGStokesSetCondense - Sets whether the cell velocity is eliminated from the linear system

  Logically Collective

  Input Parameters:
+ dm       - the `DMHDGSTOKES`
- condense - `PETSC_TRUE`, the default, or `PETSC_FALSE` for the four-field system

  Options Database Key:
. -hdg_condense <bool> - the choice

  Level: advanced

.seealso: `DMHDGSTOKES`, `DMHDGStokesGetCondense()`
@*/
PetscErrorCode DMHDGStokesSetCondense(DM dm, PetscBool condense)
{
  HDGStokes *hdg;

  PetscFunctionBegin;
  PetscCall(GetBeforeSetUp(dm, "The condensation", &hdg));
  hdg->condense = condense;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  DMHDGStokesGetCondense - Gets whether the cell velocity is eliminated from the linear system

  Not Collective

  Input Parameter:
. dm - the `DMHDGSTOKES`

  Output Parameter:
. condense - the value

  Level: advanced

.seealso: `DMHDGSTOKES`, `DMHDGStokesSetCondense()`
@*/
PetscErrorCode DMHDGStokesGetCondense(DM dm, PetscBool *condense)
{
  HDGStokes *hdg;

  PetscFunctionBegin;
  PetscCall(HDGGet(dm, &hdg));
  *condense = hdg->condense;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  DMHDGStokesSetStress - Sets the viscous stress

  Logically Collective

  Input Parameters:
+ dm     - the `DMHDGSTOKES`
- stress - `HDGSTOKES_STRESS_GRADIENT`, the default, for nu grad u, or `HDGSTOKES_STRESS_SYMMETRIC` for 2 nu eps(u)

  Options Database Key:
. -hdg_stress <gradient,symmetric> - the stress

  Level: beginner

.seealso: `DMHDGSTOKES`, `DMHDGStokesGetStress()`
@*/
PetscErrorCode DMHDGStokesSetStress(DM dm, HDGStokesStress stress)
{
  HDGStokes *hdg;

  PetscFunctionBegin;
  PetscCall(GetBeforeSetUp(dm, "The stress", &hdg));
  PetscCheck(stress == HDGSTOKES_STRESS_GRADIENT || stress == HDGSTOKES_STRESS_SYMMETRIC, PetscObjectComm((PetscObject)dm), PETSC_ERR_ARG_OUTOFRANGE,
             "Unknown stress %d", (int)stress);
  hdg->stress = stress;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  DMHDGStokesGetStress - Gets the viscous stress

  Not Collective

  Input Parameter:
. dm - the `DMHDGSTOKES`

  Output Parameter:
. stress - the value

  Level: beginner

.seealso: `DMHDGSTOKES`, `DMHDGStokesSetStress()`
@*/
PetscErrorCode DMHDGStokesGetStress(DM dm, HDGStokesStress *stress)
{
  HDGStokes *hdg;

  PetscFunctionBegin;
  PetscCall(HDGGet(dm, &hdg));
  *stress = hdg->stress;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  DMHDGStokesSetAlpha - Sets the factor of the penalty nu alpha / h of Rhebergen and Wells

  Logically Collective

  Input Parameters:
+ dm    - the `DMHDGSTOKES`
- alpha - a positive number, or 0, the default, for the automatic penalty

  Options Database Key:
. -hdg_alpha <alpha> - the factor

  Level: intermediate

  Note:
  The penalty is raised in cells where it would not be safely coercive; `DMHDGStokesGetNumRaisedCells()` counts them.

.seealso: `DMHDGSTOKES`, `DMHDGStokesGetAlpha()`
@*/
PetscErrorCode DMHDGStokesSetAlpha(DM dm, PetscReal alpha)
{
  HDGStokes *hdg;

  PetscFunctionBegin;
  PetscCall(GetOutdated(dm, &hdg));
  PetscCheck(alpha >= 0 && alpha <= LARGEST_ALPHA, PetscObjectComm((PetscObject)dm), PETSC_ERR_ARG_OUTOFRANGE,
             "The penalty (-hdg_alpha) must be positive and at most %g, not %g", LARGEST_ALPHA, (double)alpha);
  hdg->alpha = alpha;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  DMHDGStokesGetAlpha - Gets the factor of the penalty nu alpha / h of Rhebergen and Wells

  Not Collective

  Input Parameter:
. dm - the `DMHDGSTOKES`

  Output Parameter:
. alpha - the value

  Level: intermediate

.seealso: `DMHDGSTOKES`, `DMHDGStokesSetAlpha()`
@*/
PetscErrorCode DMHDGStokesGetAlpha(DM dm, PetscReal *alpha)
{
  HDGStokes *hdg;

  PetscFunctionBegin;
  PetscCall(HDGGet(dm, &hdg));
  *alpha = hdg->alpha;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  DMHDGStokesSetEquilibrate - Sets whether the unknowns are scaled so that the diagonal of the matrix is of order one

  Logically Collective

  Input Parameters:
+ dm          - the `DMHDGSTOKES`
- equilibrate - `PETSC_TRUE`, the default, or `PETSC_FALSE` for nodal values

  Options Database Key:
. -hdg_equilibrate <bool> - the choice

  Level: advanced

  Note:
  Without the scaling the norm of the residual, and so the stopping test, depends on the units.

.seealso: `DMHDGSTOKES`, `DMHDGStokesGetEquilibrate()`
@*/
PetscErrorCode DMHDGStokesSetEquilibrate(DM dm, PetscBool equilibrate)
{
  HDGStokes *hdg;

  PetscFunctionBegin;
  PetscCall(GetOutdated(dm, &hdg));
  hdg->equilibrate = equilibrate;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  DMHDGStokesGetEquilibrate - Gets whether the unknowns are scaled so that the diagonal of the matrix is of order one

  Not Collective

  Input Parameter:
. dm - the `DMHDGSTOKES`

  Output Parameter:
. equilibrate - the value

  Level: advanced

.seealso: `DMHDGSTOKES`, `DMHDGStokesSetEquilibrate()`
@*/
PetscErrorCode DMHDGStokesGetEquilibrate(DM dm, PetscBool *equilibrate)
{
  HDGStokes *hdg;

  PetscFunctionBegin;
  PetscCall(HDGGet(dm, &hdg));
  *equilibrate = hdg->equilibrate;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  DMHDGStokesSetViscosity - Sets the viscosity nu, which must be positive

  Logically Collective

  Input Parameters:
+ dm  - the `DMHDGSTOKES`
. fn  - the function, or `NULL` for 1
- ctx - its context, which must outlive the assemblies

  Level: beginner

.seealso: `DMHDGSTOKES`, `DMHDGStokesAssembleMatrix()`
@*/
PetscErrorCode DMHDGStokesSetViscosity(DM dm, HDGStokesPointFn *fn, void *ctx)
{
  HDGStokes *hdg;

  PetscFunctionBegin;
  PetscCall(GetOutdated(dm, &hdg));
  hdg->viscosity = (HDGFunction){fn, ctx};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  DMHDGStokesSetReaction - Sets the coefficient sigma of the term sigma u, which must not be negative

  Logically Collective

  Input Parameters:
+ dm  - the `DMHDGSTOKES`
. fn  - the function, or `NULL` for 0
- ctx - its context, which must outlive the assemblies

  Level: beginner

.seealso: `DMHDGSTOKES`, `DMHDGStokesAssembleMatrix()`
@*/
PetscErrorCode DMHDGStokesSetReaction(DM dm, HDGStokesPointFn *fn, void *ctx)
{
  HDGStokes *hdg;

  PetscFunctionBegin;
  PetscCall(GetOutdated(dm, &hdg));
  hdg->reaction = (HDGFunction){fn, ctx};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  DMHDGStokesSetForce - Sets the body force

  Logically Collective

  Input Parameters:
+ dm  - the `DMHDGSTOKES`
. fn  - the function, or `NULL` for 0
- ctx - its context, which must outlive the assemblies

  Level: beginner

.seealso: `DMHDGSTOKES`, `DMHDGStokesAssembleRHS()`
@*/
PetscErrorCode DMHDGStokesSetForce(DM dm, HDGStokesPointFn *fn, void *ctx)
{
  HDGStokes *hdg;

  PetscFunctionBegin;
  PetscCall(HDGGet(dm, &hdg));
  hdg->force = (HDGFunction){fn, ctx};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  DMHDGStokesSetBoundaryVelocity - Sets the velocity on the boundary facets that have no condition of their own

  Logically Collective

  Input Parameters:
+ dm  - the `DMHDGSTOKES`
. fn  - the function, or `NULL` for 0
- ctx - its context, which must outlive the assemblies

  Level: beginner

.seealso: `DMHDGSTOKES`, `DMHDGStokesAssembleRHS()`
@*/
PetscErrorCode DMHDGStokesSetBoundaryVelocity(DM dm, HDGStokesPointFn *fn, void *ctx)
{
  HDGStokes *hdg;

  PetscFunctionBegin;
  PetscCall(HDGGet(dm, &hdg));
  hdg->boundaryVelocity = (HDGFunction){fn, ctx};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  DMHDGStokesSetRegionViscosity - Sets the viscosity in the cells that have a value in a label

  Logically Collective

  Input Parameters:
+ dm    - the `DMHDGSTOKES`
. label - a label of the `DMPLEX`
. value - the value
. fn    - the function, or `NULL` for that of `DMHDGStokesSetViscosity()`
- ctx   - its context

  Level: intermediate

  Note:
  Where regions overlap, the one that was added last applies.

.seealso: `DMHDGSTOKES`, `DMHDGStokesSetViscosity()`
@*/
PetscErrorCode DMHDGStokesSetRegionViscosity(DM dm, DMLabel label, PetscInt value, HDGStokesPointFn *fn, void *ctx)
{
  HDGStokes  *hdg;
  HDGRegion **link;

  PetscFunctionBegin;
  PetscCall(GetOutdated(dm, &hdg));
  link = &hdg->regions;
  while (*link && ((*link)->label != label || (*link)->value != value)) link = &(*link)->next;
  if (!*link) {
    PetscCall(PetscNew(link));
    PetscCall(PetscObjectReference((PetscObject)label));
    (*link)->label = label;
    (*link)->value = value;
  }
  (*link)->viscosity = (HDGFunction){fn, ctx};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  DMHDGStokesSetPreviousFlow - Adds sigma times the velocity of a flow to the force, for implicit time steps

  Collective

  Input Parameters:
+ dm   - the `DMHDGSTOKES`
- flow - a vector from `DMHDGStokesCreateFlow()`, or `NULL` for none

  Level: intermediate

  Note:
  The DM keeps a reference, and reads the vector in each `DMHDGStokesAssembleRHS()`. With sigma = 1/dt that is a backward Euler step.

.seealso: `DMHDGSTOKES`, `DMHDGStokesSetReaction()`, `DMHDGStokesProjectFlow()`
@*/
PetscErrorCode DMHDGStokesSetPreviousFlow(DM dm, Vec flow)
{
  HDGStokes *hdg;

  PetscFunctionBegin;
  PetscCall(HDGGetSetUp(dm, &hdg));
  if (flow) PetscCall(HDGCheckFlow(hdg, flow));
  PetscCall(PetscObjectReference((PetscObject)flow));
  PetscCall(VecDestroy(&hdg->previousFlow));
  hdg->previousFlow = flow;
  PetscFunctionReturn(PETSC_SUCCESS);
}

const HDGCondition *HDGFindCondition(const HDGStokes *hdg, const char name[])
{
  const HDGCondition *condition = hdg->conditions;

  while (condition && strcmp(condition->name, name) != 0) condition = condition->next;
  return condition;
}

/*@C
  DMHDGStokesAddBoundary - Adds a boundary condition on the facets that have one of some values in a label

  Logically Collective

  Input Parameters:
+ dm      - the `DMHDGSTOKES`
. name    - a name, for messages and `DMHDGStokesComputeBoundaryLoad()`
. type    - velocity, traction, or slip
. label   - a label of the `DMPLEX`; its other points are ignored
. nvalues - the number of values
. values  - the values
. fn      - the velocity or the traction, or `NULL` for 0; always `NULL` for slip
- ctx     - its context

  Level: beginner

  Note:
  The traction is the stress times the outward normal. Slip means no normal velocity and no tangential traction.

.seealso: `DMHDGSTOKES`, `DMHDGStokesSetBoundaryVelocity()`, `DMHDGStokesComputeBoundaryLoad()`
@*/
PetscErrorCode DMHDGStokesAddBoundary(DM dm, const char name[], HDGStokesBoundaryType type, DMLabel label, PetscInt nvalues, const PetscInt values[],
                                      HDGStokesPointFn *fn, void *ctx)
{
  HDGStokes     *hdg;
  HDGCondition **link;
  MPI_Comm       comm;

  PetscFunctionBegin;
  PetscCall(GetBeforeSetUp(dm, "The boundary conditions", &hdg));
  comm = PetscObjectComm((PetscObject)dm);
  PetscCheck(name, comm, PETSC_ERR_ARG_NULL, "A boundary condition needs a name");
  PetscCheck(!HDGFindCondition(hdg, name), comm, PETSC_ERR_ARG_WRONG, "There are two boundary conditions called '%s'", name);
  PetscCheck((unsigned)type <= HDGSTOKES_BOUNDARY_SLIP, comm, PETSC_ERR_ARG_OUTOFRANGE, "Unknown type %d of boundary condition", (int)type);
  PetscCheck(type != HDGSTOKES_BOUNDARY_SLIP || !fn, comm, PETSC_ERR_ARG_WRONG, "The slip condition '%s' takes no value", name);
  link = &hdg->conditions;
  while (*link) link = &(*link)->next;
  PetscCall(PetscNew(link));
  **link = (HDGCondition){.type = type, .label = label, .nvalues = nvalues, .value = {fn, ctx}};
  PetscCall(PetscObjectReference((PetscObject)label));
  PetscCall(PetscStrallocpy(name, &(*link)->name));
  PetscCall(PetscMalloc1(nvalues, &(*link)->values));
  PetscCall(PetscArraycpy((*link)->values, values, nvalues));
  PetscFunctionReturn(PETSC_SUCCESS);
}
