/* Numbers the facets, orients them, and gives each boundary facet its condition. */
#include "dm/impl.h"

/* What the set-up knows about the points of the plex. */
typedef struct {
  PetscInt             chart;
  PetscInt            *cells; /* how many share the facet, on all ranks */
  const HDGCondition **condition;
} Marks;

static HDGStokesBoundaryType TypeOf(const HDGCondition *condition)
{
  return condition ? condition->type : HDGSTOKES_BOUNDARY_VELOCITY;
}

/* Lists each cell's facets, in the order of the sweep. */
static PetscErrorCode ListFacets(const HDGStokes *hdg, PetscInt points[], PetscInt *count)
{
  const HDGMesh *mesh = &hdg->mesh;

  PetscFunctionBegin;
  *count = 0;
  for (PetscInt i = 0; i < mesh->cellCount; i++) {
    const PetscInt *cone, cell = mesh->sweep[i];

    PetscCall(DMPlexGetCone(hdg->plex, mesh->cells[cell].point, &cone));
    for (PetscInt f = 0; f < HDGGroupOf(mesh, cell)->element.shape->facets; f++) points[(*count)++] = cone[f];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PlaceOfFacet(const HDGStokes *hdg, PetscInt facet, HDGPlace *place)
{
  const HDGMesh *mesh = &hdg->mesh;
  PetscInt       size, *closure = NULL, vertices = 0;
  PetscReal      x[3] = {0};

  PetscFunctionBegin;
  PetscCall(DMPlexGetTransitiveClosure(hdg->plex, facet, PETSC_TRUE, &size, &closure));
  for (PetscInt i = 0; i < size; i++) {
    PetscInt depth;

    PetscCall(DMPlexGetPointDepth(hdg->plex, closure[2 * i], &depth));
    if (depth) continue;
    vertices++;
    for (PetscInt c = 0; c < 3; c++) x[c] += (mesh->coordinates[3 * (closure[2 * i] - mesh->firstVertex) + c] - x[c]) / (PetscReal)vertices;
  }
  PetscCall(DMPlexRestoreTransitiveClosure(hdg->plex, facet, PETSC_TRUE, &size, &closure));
  *place = HDGPlaceOf(mesh->dim, x);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ClaimFacet(const HDGStokes *hdg, const HDGCondition *condition, PetscInt facet, Marks *marks, HDGFailure *failure)
{
  const HDGCondition *other = marks->condition[facet];
  HDGPlace            place;

  PetscFunctionBegin;
  marks->condition[facet] = condition;
  if (failure->failed || (marks->cells[facet] == 1 && (!other || other == condition))) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PlaceOfFacet(hdg, facet, &place));
  if (marks->cells[facet] > 1)
    HDGFailureRecord(failure, "Boundary condition '%s' is on interior facets, such as the one at %s", condition->name, place.text);
  else HDGFailureRecord(failure, "Two boundary conditions, '%s' and '%s', are on the facet at %s", other->name, condition->name, place.text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ClaimFacets(const HDGStokes *hdg, const HDGCondition *condition, Marks *marks)
{
  HDGFailure failure = {0};
  int        found   = 0;

  PetscFunctionBegin;
  for (PetscInt v = 0; condition->label && v < condition->nvalues; v++) {
    IS              stratum;
    PetscInt        n;
    const PetscInt *points;

    PetscCall(DMLabelGetStratumIS(condition->label, condition->values[v], &stratum));
    if (!stratum) continue;
    PetscCall(ISGetLocalSize(stratum, &n));
    PetscCall(ISGetIndices(stratum, &points));
    for (PetscInt i = 0; i < n; i++) {
      if (points[i] < 0 || points[i] >= marks->chart || !marks->cells[points[i]]) continue;
      found = 1;
      PetscCall(ClaimFacet(hdg, condition, points[i], marks, &failure));
    }
    PetscCall(ISRestoreIndices(stratum, &points));
    PetscCall(ISDestroy(&stratum));
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &found, 1, MPI_INT, MPI_MAX, HDGComm(hdg)));
  if (!found) HDGFailureRecord(&failure, "Boundary condition '%s' is on no facet", condition->name);
  PetscCall(HDGFailureRaise(HDGComm(hdg), &failure));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MarkFacets(HDGStokes *hdg, PetscInt count, const PetscInt points[], Marks *marks)
{
  HDGFailure failure = {0};

  PetscFunctionBegin;
  for (PetscInt i = 0; i < count; i++) marks->cells[points[i]]++;
  PetscCall(HDGPlexCombine(hdg->plex, marks->cells, MPI_SUM));
  for (PetscInt i = 0; i < count && !failure.failed; i++) {
    HDGPlace place;

    if (marks->cells[points[i]] == 1) hdg->mesh.boundaryCount++;
    if (marks->cells[points[i]] <= 2) continue;
    PetscCall(PlaceOfFacet(hdg, points[i], &place));
    HDGFailureRecord(&failure, "The mesh is not a manifold: more than two cells share the facet at %s", place.text);
  }
  PetscCall(HDGFailureRaise(HDGComm(hdg), &failure));
  for (const HDGCondition *condition = hdg->conditions; condition; condition = condition->next) {
    PetscCall(ClaimFacets(hdg, condition, marks));
    if (condition->type == HDGSTOKES_BOUNDARY_SLIP) hdg->mesh.hasSlip = PETSC_TRUE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt OrientationOf(const HDGMesh *mesh, PetscInt cell, PetscInt side)
{
  const HDGShape *shape = HDGGroupOf(mesh, cell)->element.shape;
  PetscInt        numbers[4];

  for (PetscInt v = 0; v < shape->facet->vertices; v++)
    numbers[v] = mesh->vertexNumbers[mesh->cellVertices[cell * mesh->vertexStride + shape->facetVertex[side][v]]];
  return HDGFacetOrientation(shape->facet->vertices, numbers);
}

static PetscErrorCode LinkCells(HDGStokes *hdg, const Marks *marks, const PetscInt facet[], const PetscInt velocity[])
{
  HDGMesh       *mesh   = &hdg->mesh;
  const PetscInt stride = mesh->facets.stride;
  PetscInt       next   = 0;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(mesh->cellCount * stride, &mesh->links));
  PetscCall(PetscMalloc1(mesh->boundaryCount, &mesh->boundary));
  for (PetscInt c = 0; c < mesh->cellCount; c++) {
    const PetscInt *cone;

    PetscCall(DMPlexGetCone(hdg->plex, mesh->cells[c].point, &cone));
    for (PetscInt f = 0; f < HDGGroupOf(mesh, c)->element.shape->facets; f++) {
      const PetscInt      point = cone[f], k = c * stride + f;
      const HDGCondition *condition = marks->condition[point];

      mesh->facets.ofCell[k]     = facet[point];
      mesh->velocities.ofCell[k] = velocity[point];
      if (marks->cells[point] == 2) mesh->links[k] = (HDGLink){facet[point], velocity[point], OrientationOf(mesh, c, f)};
      else {
        mesh->links[k]         = (HDGLink){facet[point], mesh->velocities.total + next, 0};
        mesh->boundary[next++] = (HDGBoundaryFacet){c, f, facet[point], velocity[point], TypeOf(condition), condition};
      }
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MapBoundaryNormals(HDGMesh *mesh)
{
  PetscFunctionBegin;
  PetscCall(PetscMalloc1(mesh->boundaryCount * mesh->nf * mesh->dim, &mesh->boundaryNormals));
  for (PetscInt b = 0; b < mesh->boundaryCount; b++) {
    const HDGGeometry geometry = HDGGeometryOf(mesh, mesh->boundary[b].cell);

    for (PetscInt i = 0; i < mesh->nf; i++) {
      PetscReal normal[3];

      (void)HDGMapFacetMeasure(&geometry, &geometry.element->traceNodes, mesh->boundary[b].side * mesh->nf + i, normal);
      PetscCall(PetscArraycpy(&mesh->boundaryNormals[(b * mesh->nf + i) * mesh->dim], normal, mesh->dim));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HDGFacetsSetUp(HDGStokes *hdg)
{
  HDGMesh       *mesh   = &hdg->mesh;
  const PetscInt stride = mesh->groups[mesh->groupCount - 1].element.shape->facets;
  Marks          marks;
  PetscInt       count, *points, *facet, *velocity;

  PetscFunctionBegin;
  PetscCall(DMPlexGetChart(hdg->plex, NULL, &marks.chart));
  PetscCall(PetscCalloc5(marks.chart, &marks.cells, marks.chart, &marks.condition, mesh->cellCount * stride, &points, marks.chart, &facet,
                         marks.chart, &velocity));
  PetscCall(ListFacets(hdg, points, &count));
  PetscCall(MarkFacets(hdg, count, points, &marks));
  for (PetscInt i = 0; i < count; i++) {
    facet[points[i]]    = 1;
    velocity[points[i]] = marks.cells[points[i]] == 2 || TypeOf(marks.condition[points[i]]) != HDGSTOKES_BOUNDARY_VELOCITY;
  }
  PetscCall(HDGSpaceCreate(hdg->plex, count, points, facet, mesh->cellCount, stride, &mesh->facets));
  PetscCall(HDGSpaceCreate(hdg->plex, count, points, velocity, mesh->cellCount, stride, &mesh->velocities));
  PetscCall(LinkCells(hdg, &marks, facet, velocity));
  PetscCall(PetscFree5(marks.cells, marks.condition, points, facet, velocity));
  PetscCall(MapBoundaryNormals(mesh));
  PetscCall(HDGCheckFolds(hdg));
  PetscFunctionReturn(PETSC_SUCCESS);
}
