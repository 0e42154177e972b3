/* The data of the problem: coefficients, forces and boundary conditions. */
#include "dm/impl.h"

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
  PetscCall(HDGGetOutdated(dm, &hdg));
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
  PetscCall(HDGGetOutdated(dm, &hdg));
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
  PetscCall(HDGGetOutdated(dm, &hdg));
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
  PetscCall(HDGGetBeforeSetUp(dm, "The boundary conditions", &hdg));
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
