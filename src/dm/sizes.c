/* Sizes and measures of the mesh and the discretization. */
#include "dm/impl.h"

/*@
  DMHDGStokesGetSizes - Counts the cells, the boundary facets and the unknowns, and measures the volume

  Collective

  Input Parameter:
. dm - the `DMHDGSTOKES`

  Output Parameters:
+ cells          - the number of cells, or `NULL`
. boundaryFacets - the number of boundary facets, or `NULL`
. dofs           - the number of unknowns with the prescribed ones, which a global vector lacks, or `NULL`
- volume         - the volume, or `NULL`

  Level: beginner

.seealso: `DMHDGSTOKES`, `DMHDGStokesMeasureFacets()`
@*/
PetscErrorCode DMHDGStokesGetSizes(DM dm, PetscInt64 *cells, PetscInt64 *boundaryFacets, PetscInt64 *dofs, PetscReal *volume)
{
  HDGStokes     *hdg;
  const HDGMesh *mesh;
  PetscInt64     counts[2];
  PetscReal      sum = 0;

  PetscFunctionBegin;
  PetscCall(HDGGetSetUp(dm, &hdg));
  mesh      = &hdg->mesh;
  counts[0] = mesh->cellCount;
  counts[1] = mesh->boundaryCount;
  for (PetscInt c = 0; c < mesh->cellCount; c++) sum += mesh->cells[c].volume;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, counts, 2, MPIU_INT64, MPI_SUM, HDGComm(hdg)));
  PetscCall(HDGSumOverRanks(hdg, 1, &sum));
  if (cells) *cells = counts[0];
  if (boundaryFacets) *boundaryFacets = counts[1];
  if (dofs) *dofs = hdg->layout.global + (PetscInt64)(mesh->facets.global - mesh->velocities.global) * mesh->nf * mesh->dim;
  if (volume) *volume = sum;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The area of a facet that this rank owns, and 0 for any other point. */
static PetscErrorCode MeasureOwnedFacet(const HDGStokes *hdg, PetscInt point, PetscReal *area)
{
  const HDGMesh  *mesh = &hdg->mesh;
  const PetscInt *support, *cone;
  PetscInt        first, end, size;

  PetscFunctionBegin;
  *area = 0;
  PetscCall(DMPlexGetHeightStratum(hdg->plex, 1, &first, &end));
  if (point < first || point >= end) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DMPlexGetSupportSize(hdg->plex, point, &size));
  PetscCall(DMPlexGetSupport(hdg->plex, point, &support));
  for (PetscInt s = 0; s < size; s++) {
    const PetscInt cell = mesh->cellOfPoint[support[s]];
    PetscInt       side = 0;
    HDGGeometry    geometry;

    if (cell < 0) continue;
    PetscCall(DMPlexGetCone(hdg->plex, support[s], &cone));
    while (cone[side] != point) side++;
    geometry = HDGGeometryOf(mesh, cell);
    if (HDGLinksOf(mesh, cell)[side].facet < mesh->facets.owned) *area = HDGFacetArea(&geometry, side);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  DMHDGStokesMeasureFacets - Counts and measures the facets that have a value in a label

  Collective

  Input Parameters:
+ dm    - the `DMHDGSTOKES`
. label - a label of the `DMPLEX`
- value - the value

  Output Parameters:
+ facets  - their number, or `NULL`
- measure - their length or area, or `NULL`

  Level: intermediate

.seealso: `DMHDGSTOKES`, `DMHDGStokesGetSizes()`
@*/
PetscErrorCode DMHDGStokesMeasureFacets(DM dm, DMLabel label, PetscInt value, PetscInt64 *facets, PetscReal *measure)
{
  HDGStokes *hdg;
  IS         stratum = NULL;
  PetscReal  sums[2] = {0};

  PetscFunctionBegin;
  PetscCall(HDGGetSetUp(dm, &hdg));
  if (label) PetscCall(DMLabelGetStratumIS(label, value, &stratum));
  if (stratum) {
    const PetscInt *points;
    PetscInt        n;

    PetscCall(ISGetLocalSize(stratum, &n));
    PetscCall(ISGetIndices(stratum, &points));
    for (PetscInt i = 0; i < n; i++) {
      PetscReal area;

      PetscCall(MeasureOwnedFacet(hdg, points[i], &area));
      sums[0] += area > 0;
      sums[1] += area;
    }
    PetscCall(ISRestoreIndices(stratum, &points));
    PetscCall(ISDestroy(&stratum));
  }
  PetscCall(HDGSumOverRanks(hdg, 2, sums));
  if (facets) *facets = (PetscInt64)sums[0];
  if (measure) *measure = sums[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  DMHDGStokesGetNumRaisedCells - Counts the cells where the penalty of `DMHDGStokesSetAlpha()` was too small and was raised

  Collective

  Input Parameter:
. dm - the `DMHDGSTOKES`

  Output Parameter:
. cells - their number

  Level: intermediate

.seealso: `DMHDGSTOKES`, `DMHDGStokesSetAlpha()`
@*/
PetscErrorCode DMHDGStokesGetNumRaisedCells(DM dm, PetscInt64 *cells)
{
  HDGStokes *hdg;

  PetscFunctionBegin;
  PetscCall(HDGGetOperators(dm, &hdg));
  *cells = hdg->raisedCells;
  PetscFunctionReturn(PETSC_SUCCESS);
}
