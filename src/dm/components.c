/* The connected parts of the mesh, and what each leaves undetermined: a pressure constant, or a rigid motion. */
#include "dm/impl.h"
#include <petscblaslapack.h>

/* With more pressure constants than this, a function removes them and no vectors are stored. */
#define MAX_NULL_VECTORS 8
#define MAX_RIGID_MODES  6
/* A motion counts as free if the mean square of its normal part on the slip walls is below this. */
#define FREE_MOTION 1e-11

/* Gives the local parts that are joined through other ranks the least of their labels. */
static PetscErrorCode SpreadLeastLabel(const HDGStokes *hdg, PetscInt label[])
{
  const HDGMesh  *mesh   = &hdg->mesh;
  const HDGSpace *facets = &mesh->facets;
  PetscInt       *part, *least;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(facets->total, &part, facets->total, &least));
  for (PetscInt k = 0; k < facets->cells * facets->stride; k++)
    if (facets->ofCell[k] >= 0) part[facets->ofCell[k]] = mesh->cells[k / facets->stride].component;
  for (int changed = 1; changed;) {
    for (PetscInt f = 0; f < facets->total; f++) least[f] = label[part[f]];
    PetscCall(HDGSpaceCombine(facets, MPIU_INT, least, MPI_MIN));
    changed = 0;
    for (PetscInt f = 0; f < facets->total; f++)
      if (least[f] < label[part[f]]) {
        label[part[f]] = least[f];
        changed        = 1;
      }
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &changed, 1, MPI_INT, MPI_MAX, HDGComm(hdg)));
  }
  PetscCall(PetscFree2(part, least));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HDGComponentsSetUp(HDGStokes *hdg)
{
  HDGMesh *mesh  = &hdg->mesh;
  PetscInt parts = 0, end, roots = 0, next, *label;

  PetscFunctionBegin;
  for (PetscInt c = 0; c < mesh->cellCount; c++) parts = PetscMax(parts, mesh->cells[c].component + 1);
  PetscCallMPI(MPI_Scan(&parts, &end, 1, MPIU_INT, MPI_SUM, HDGComm(hdg)));
  PetscCall(PetscMalloc1(parts, &label));
  for (PetscInt i = 0; i < parts; i++) label[i] = end - parts + i;
  PetscCall(SpreadLeastLabel(hdg, label));

  /* The parts that kept their label number the components. */
  for (PetscInt i = 0; i < parts; i++) roots += label[i] == end - parts + i;
  PetscCallMPI(MPI_Scan(&roots, &next, 1, MPIU_INT, MPI_SUM, HDGComm(hdg)));
  PetscCallMPI(MPI_Allreduce(&roots, &mesh->componentCount, 1, MPIU_INT, MPI_SUM, HDGComm(hdg)));
  for (PetscInt i = 0; i < parts; i++) label[i] = label[i] == end - parts + i ? --next : PETSC_MAX_INT;
  PetscCall(SpreadLeastLabel(hdg, label));
  for (PetscInt c = 0; c < mesh->cellCount; c++) mesh->cells[c].component = label[mesh->cells[c].component];
  PetscCall(PetscFree(label));

  PetscCall(PetscMalloc1(mesh->componentCount, &mesh->enclosed));
  for (PetscInt i = 0; i < mesh->componentCount; i++) mesh->enclosed[i] = 1;
  for (PetscInt b = 0; b < mesh->boundaryCount; b++)
    if (mesh->boundary[b].type == HDGSTOKES_BOUNDARY_TRACTION) mesh->enclosed[mesh->cells[mesh->boundary[b].cell].component] = 0;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, mesh->enclosed, (PetscMPIInt)mesh->componentCount, MPI_INT, MPI_MIN, HDGComm(hdg)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HDGSumOverRanks(const HDGStokes *hdg, PetscInt n, void *reals)
{
  PetscMPIInt count;

  PetscFunctionBegin;
  PetscCall(PetscMPIIntCast(n, &count));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, reals, count, MPIU_REAL, MPI_SUM, HDGComm(hdg)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  PetscReal anchors; /* prescribed velocities, and cells with a reaction */
  PetscReal area, moment[3];
} Walls;

/* The normal parts of the rigid motions about the walls' centre, and their whole sizes. */
typedef struct {
  PetscReal gram[MAX_RIGID_MODES * MAX_RIGID_MODES], squaredRadius;
} Motions;

static void IntegrateSlipFacet(const HDGMesh *mesh, const HDGBoundaryFacet *facet, Walls *walls, Motions *motions)
{
  const HDGGeometry   geometry = HDGGeometryOf(mesh, facet->cell);
  const HDGFacetRule *rule     = &geometry.element->boundary[1];

  for (PetscInt q = facet->side * rule->n; q < (facet->side + 1) * rule->n; q++) {
    PetscReal       x[3], n[3], mode[MAX_RIGID_MODES];
    const PetscReal area = HDGMapFacetMeasure(&geometry, &rule->cell, q, n);

    HDGMapPoint(&geometry, &rule->cell, q, x);
    if (!motions) {
      walls->area += area;
      for (PetscInt c = 0; c < 3; c++) walls->moment[c] += area * x[c];
      continue;
    }
    for (PetscInt c = 0; c < 3; c++) {
      x[c] -= walls->moment[c] / walls->area;
      mode[c] = n[c];
      motions->squaredRadius += area * x[c] * x[c];
    }
    for (PetscInt c = 0; c < 3; c++) mode[mesh->dim + c] = x[c] * n[(c + 1) % 3] - x[(c + 1) % 3] * n[c];
    for (PetscInt i = 0; i < mesh->dim + 3; i++)
      for (PetscInt j = 0; j < mesh->dim + 3; j++) motions->gram[i * MAX_RIGID_MODES + j] += mode[i] * mode[j] / area;
  }
}

static PetscErrorCode HasFreeMotion(const HDGStokes *hdg, const Walls *walls, Motions *motions, PetscBool *free)
{
  const PetscInt dim    = hdg->mesh.dim;
  PetscBLASInt   modes  = (PetscBLASInt)(hdg->stress == HDGSTOKES_STRESS_SYMMETRIC ? dim * (dim + 1) / 2 : dim);
  PetscBLASInt   stride = MAX_RIGID_MODES, workSize = 3 * MAX_RIGID_MODES, info;
  PetscReal      eigenvalues[MAX_RIGID_MODES], work[3 * MAX_RIGID_MODES];

  PetscFunctionBegin;
  *free = PETSC_TRUE;
  if (walls->area == 0) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt i = 0; i < modes; i++)
    for (PetscInt j = 0; j < modes; j++)
      motions->gram[i * stride + j] /=
          PetscSqrtReal(i < dim ? walls->area : motions->squaredRadius) * PetscSqrtReal(j < dim ? walls->area : motions->squaredRadius);
  PetscCallBLAS("LAPACKsyev", LAPACKsyev_("N", "U", &modes, motions->gram, &stride, eigenvalues, work, &workSize, &info));
  *free = (PetscBool)(info || eigenvalues[0] < FREE_MOTION);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HDGCheckVelocityDetermined(const HDGStokes *hdg)
{
  const HDGMesh *mesh    = &hdg->mesh;
  const PetscInt count   = mesh->componentCount;
  HDGFailure     failure = {0};
  Walls         *walls;
  Motions       *motions;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(count, &walls, count, &motions));
  for (PetscInt c = 0; c < mesh->cellCount; c++) walls[mesh->cells[c].component].anchors += mesh->cells[c].reaction > 0;
  for (PetscInt pass = 0; pass < 2; pass++) {
    for (PetscInt b = 0; b < mesh->boundaryCount; b++) {
      const HDGBoundaryFacet *facet = &mesh->boundary[b];
      const PetscInt          i     = mesh->cells[facet->cell].component;

      if (facet->type == HDGSTOKES_BOUNDARY_VELOCITY) walls[i].anchors++;
      if (facet->type == HDGSTOKES_BOUNDARY_SLIP) IntegrateSlipFacet(mesh, facet, &walls[i], pass ? &motions[i] : NULL);
    }
    if (pass) PetscCall(HDGSumOverRanks(hdg, count * (PetscInt)(sizeof(Motions) / sizeof(PetscReal)), motions));
    else PetscCall(HDGSumOverRanks(hdg, count * (PetscInt)(sizeof(Walls) / sizeof(PetscReal)), walls));
  }
  for (PetscInt c = 0; c < mesh->cellCount && !failure.failed; c++) {
    const PetscInt i = mesh->cells[c].component;
    PetscBool      free;

    if (walls[i].anchors > 0) continue;
    PetscCall(HasFreeMotion(hdg, &walls[i], &motions[i], &free));
    walls[i].anchors = 1;
    if (free)
      HDGFailureRecord(&failure,
                       "The velocity is undetermined: the boundary conditions leave a rigid motion free in the part of the mesh that holds %s. "
                       "Prescribe the velocity on some facet, or give a reaction",
                       HDGCentreOf(mesh, c, -1).text);
  }
  PetscCall(PetscFree2(walls, motions));
  PetscCall(HDGFailureRaise(HDGComm(hdg), &failure));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For each of this rank's pressure unknowns: its value where the pressure is 1, and its component. */
static PetscErrorCode TabulateConstant(const HDGStokes *hdg, PetscScalar **value, PetscInt **component)
{
  const HDGMesh *mesh = &hdg->mesh;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(hdg->layout.size - hdg->layout.p, value, hdg->layout.size - hdg->layout.p, component));
  for (PetscInt c = 0; c < mesh->cellCount; c++) {
    const HDGGroup *group = HDGGroupOf(mesh, c);

    for (PetscInt i = HDGFirstPressure(group, c); i < HDGFirstPressure(group, c + 1); i++) {
      (*value)[i]     = 1 / mesh->cells[c].pScale;
      (*component)[i] = mesh->cells[c].component;
    }
    for (PetscInt f = 0; f < group->element.shape->facets; f++) {
      const PetscInt facet = HDGLinksOf(mesh, c)[f].facet, first = mesh->pressureFunctions + facet * mesh->nf;

      for (PetscInt i = first; facet < mesh->facets.owned && i < first + mesh->nf; i++) {
        (*value)[i]     = 1 / hdg->pbarScale[facet];
        (*component)[i] = mesh->cells[c].component;
      }
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RemoveConstants(MatNullSpace nullSpace, Vec v, void *context)
{
  const HDGStokes *hdg = context;
  const PetscInt   n   = hdg->layout.size - hdg->layout.p;
  PetscScalar     *value, *x, (*sums)[2];
  PetscInt        *component;

  PetscFunctionBegin;
  (void)nullSpace;
  PetscCall(TabulateConstant(hdg, &value, &component));
  PetscCall(PetscCalloc1(hdg->mesh.componentCount, &sums));
  PetscCall(VecGetArray(v, &x));
  for (PetscInt i = 0; i < n; i++) {
    sums[component[i]][0] += value[i] * x[hdg->layout.p + i];
    sums[component[i]][1] += value[i] * value[i];
  }
  PetscCall(HDGSumOverRanks(hdg, 2 * hdg->mesh.componentCount, sums));
  for (PetscInt i = 0; i < n; i++)
    if (hdg->mesh.enclosed[component[i]]) x[hdg->layout.p + i] -= value[i] * sums[component[i]][0] / sums[component[i]][1];
  PetscCall(VecRestoreArray(v, &x));
  PetscCall(PetscFree(sums));
  PetscCall(PetscFree2(value, component));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateNullVectors(const HDGStokes *hdg, Vec vectors[])
{
  PetscScalar *value, *x;
  PetscInt    *component;

  PetscFunctionBegin;
  PetscCall(TabulateConstant(hdg, &value, &component));
  for (PetscInt k = 0; k < hdg->mesh.componentCount; k++) {
    if (!hdg->mesh.enclosed[k]) continue;
    PetscCall(HDGCreateVector(hdg, hdg->layout.size, vectors));
    PetscCall(VecGetArray(*vectors, &x));
    for (PetscInt i = 0; i < hdg->layout.size - hdg->layout.p; i++) x[hdg->layout.p + i] = component[i] == k ? value[i] : 0;
    PetscCall(VecRestoreArray(*vectors, &x));
    PetscCall(VecNormalize(*vectors++, NULL));
  }
  PetscCall(PetscFree2(value, component));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HDGSetPressureNullSpace(DM dm, Mat A)
{
  HDGStokes   *hdg;
  MatNullSpace nullSpace;
  Vec          vectors[MAX_NULL_VECTORS];
  PetscInt     count = 0;

  PetscFunctionBegin;
  PetscCall(HDGGet(dm, &hdg));
  for (PetscInt k = 0; k < hdg->mesh.componentCount; k++) count += hdg->mesh.enclosed[k];
  if (!count) PetscFunctionReturn(PETSC_SUCCESS);
  if (count <= MAX_NULL_VECTORS) {
    PetscCall(CreateNullVectors(hdg, vectors));
    PetscCall(MatNullSpaceCreate(HDGComm(hdg), PETSC_FALSE, count, vectors, &nullSpace));
    for (PetscInt k = 0; k < count; k++) PetscCall(VecDestroy(&vectors[k]));
  } else {
    PetscCall(MatNullSpaceCreate(HDGComm(hdg), PETSC_FALSE, 0, NULL, &nullSpace));
    PetscCall(MatNullSpaceSetFunction(nullSpace, RemoveConstants, hdg));
    PetscCall(PetscObjectCompose((PetscObject)nullSpace, "HDGStokesDM", (PetscObject)dm));
  }
  PetscCall(MatSetNullSpace(A, nullSpace));
  PetscCall(MatSetTransposeNullSpace(A, nullSpace));
  PetscCall(MatNullSpaceDestroy(&nullSpace));
  PetscFunctionReturn(PETSC_SUCCESS);
}
