/* The private state of DMHDGSTOKES, and the functions that its files share. */
#ifndef HDG_DM_IMPL_H
#define HDG_DM_IMPL_H

#include <hdgstokesdm.h>
#include "dm/kernels.h"
#include "dm/space.h"
#include "sys/failure.h"

typedef struct {
  HDGStokesPointFn *fn;
  void             *ctx;
} HDGFunction;

typedef struct HDGCondition {
  char                 *name;
  HDGStokesBoundaryType type;
  DMLabel               label;
  PetscInt              nvalues, *values;
  HDGFunction           value;
  struct HDGCondition  *next;
} HDGCondition;

typedef struct HDGRegion {
  DMLabel           label;
  PetscInt          value;
  HDGFunction       viscosity;
  struct HDGRegion *next;
} HDGRegion;

typedef struct {
  PetscInt  point, component;
  PetscReal volume, sign;        /* of the Jacobian */
  PetscReal viscosity, reaction; /* means; the viscosity is doubled for the symmetric stress */
  PetscReal pScale;              /* physical pressure over unknown */
} HDGCell;

/* Its functions are in the order in which its cell sees them. */
typedef struct {
  PetscInt              cell, side;
  PetscInt              facet, velocity; /* numbers in the two spaces; no velocity where it is prescribed */
  HDGStokesBoundaryType type;
  const HDGCondition   *condition; /* NULL for the default */
} HDGBoundaryFacet;

/* This rank's cells, grouped by type and ordered for locality. */
typedef struct {
  PetscInt          dim, nf; /* nf: functions on a facet */
  PetscInt          groupCount, cellCount, boundaryCount, batchCount;
  HDGGroup          groups[2];
  HDGCell          *cells;
  PetscInt         *cellOfPoint;                 /* [cell of the plex]: -1 if another rank owns it */
  PetscInt         *sweep;                       /* the cells of all groups, front after front: what lives on them is numbered in this order */
  PetscInt          vertexStride, *cellVertices; /* [cell][vertex], counted from the first vertex of the plex */
  PetscInt          firstVertex, *vertexNumbers; /* the same on all ranks */
  PetscReal        *coordinates;                 /* [vertex][3] */
  HDGSpace          facets, velocities;          /* all facets, and those whose velocity is not prescribed */
  HDGLink          *links;                       /* [cell][facets.stride] */
  HDGBoundaryFacet *boundary;
  PetscReal        *boundaryNormals;                      /* [boundary facet][function][dim]: integral of the function times the normal */
  HDGBatch         *batches;                              /* those with a halo come last */
  PetscInt          velocityFunctions, pressureFunctions; /* in all cells, for one component */
  PetscInt          componentCount;                       /* connected parts of the whole mesh */
  int              *enclosed;                             /* [component]: no traction, so a free pressure constant */
  PetscBool         viscosityVaries, hasReaction;         /* over the cells of all ranks */
  PetscBool         hasSlip;                              /* on any rank */
} HDGMesh;

/* Where each field starts in this rank's part of a global vector; the cell velocity, if present, is first. */
typedef struct {
  PetscInt ubar, p, pbar, size;
  PetscInt start, global;
} HDGLayout;

typedef struct {
  DM              plex;
  PetscInt        degree;
  PetscBool       condense, equilibrate;
  HDGStokesStress stress;
  PetscReal       alpha;
  HDGFunction     viscosity, reaction, force, boundaryVelocity;
  HDGCondition   *conditions;
  HDGRegion      *regions;
  Vec             previousFlow;

  HDGMesh           mesh;
  HDGLayout         layout;
  HDGInstructionSet isa;
  PetscInt          lanes;

  /* The cell operators. A setter makes them outdated; the next build then starts a new generation. */
  HDGAligned data, work;
  PetscBool  outdated, uniformVelocityScale;
  PetscInt   generation;
  PetscReal *uScale, *pbarScale; /* [facet]: physical value over unknown */
  PetscInt64 raisedCells;

  /* What the last right-hand side was made of, which the recovery needs too. */
  PetscInt     loadGeneration;
  PetscScalar *load;           /* [cell][component][function], or NULL */
  PetscScalar *boundaryValues; /* [boundary facet][function][dim]: the velocity, or the moments of the traction */

  /* Ghost and boundary values during an application. */
  MPI_Datatype uBlock, pbarBlock;
  PetscScalar *uExtra[2], *pbarGhost[2];
} HDGStokes;

extern PetscLogEvent HDG_Build, HDG_Assemble, HDG_RHS, HDG_Apply, HDG_Gradient, HDG_Recover, HDG_Auxiliary, HDG_Schur, HDG_Darcy;

/* The state of a DM of our type. The second sets it up first, and the third also builds cell operators that are outdated. */
PetscErrorCode HDGGet(DM dm, HDGStokes **hdg);
PetscErrorCode HDGGetSetUp(DM dm, HDGStokes **hdg);
PetscErrorCode HDGGetOperators(DM dm, HDGStokes **hdg);

/* The same for setters: the first for what the set-up depends on, the second for what the cell operators depend on. */
PetscErrorCode HDGGetBeforeSetUp(DM dm, const char what[], HDGStokes **hdg);
PetscErrorCode HDGGetOutdated(DM dm, HDGStokes **hdg);

/* NULL if there is none of that name. */
const HDGCondition *HDGFindCondition(const HDGStokes *hdg, const char name[]);

static inline MPI_Comm HDGComm(const HDGStokes *hdg)
{
  return PetscObjectComm((PetscObject)hdg->plex);
}

static inline PetscInt HDGGroupIndex(const HDGMesh *mesh, PetscInt cell)
{
  return cell >= mesh->groups[0].count;
}

static inline const HDGGroup *HDGGroupOf(const HDGMesh *mesh, PetscInt cell)
{
  return &mesh->groups[HDGGroupIndex(mesh, cell)];
}

/* The element of the largest cells, for sizing buffers. */
static inline const HDGElement *HDGLargestElement(const HDGMesh *mesh)
{
  return &mesh->groups[mesh->groupCount - 1].element;
}

/* The value of a function from its coefficients and the values of the basis. */
static inline PetscScalar HDGCombine(PetscInt n, const PetscReal basis[], const PetscScalar coefficients[])
{
  PetscScalar sum = 0;

  for (PetscInt i = 0; i < n; i++) sum += basis[i] * coefficients[i];
  return sum;
}

/* The cell's first function among those of all cells. */
static inline PetscInt HDGFirstVelocity(const HDGGroup *group, PetscInt cell)
{
  return group->element.dim * (group->firstVelocity + (cell - group->first) * group->element.nu);
}

static inline PetscInt HDGFirstPressure(const HDGGroup *group, PetscInt cell)
{
  return group->firstPressure + (cell - group->first) * group->element.np;
}

static inline const HDGLink *HDGLinksOf(const HDGMesh *mesh, PetscInt cell)
{
  return &mesh->links[cell * mesh->facets.stride];
}

/* NULL for an interior facet. */
static inline const HDGBoundaryFacet *HDGBoundaryOf(const HDGMesh *mesh, HDGLink link)
{
  return link.slot >= mesh->velocities.total ? &mesh->boundary[link.slot - mesh->velocities.total] : NULL;
}

/* One cell's entry of a batch's stored data. */
static inline PetscScalar *HDGEntry(const HDGStokes *hdg, const HDGBatch *batch, PetscInt lane, PetscInt offset)
{
  return &batch->data[(size_t)offset * hdg->lanes + lane];
}

/* Whether the velocity components are coupled in the global matrix. */
static inline PetscBool HDGComponentsCoupled(const HDGStokes *hdg)
{
  return (PetscBool)(hdg->stress == HDGSTOKES_STRESS_SYMMETRIC || hdg->mesh.hasSlip);
}

/* cells.c, facets.c, components.c: the mesh */
PetscErrorCode HDGCellsSetUp(HDGStokes *hdg);
PetscErrorCode HDGFacetsSetUp(HDGStokes *hdg);
PetscErrorCode HDGComponentsSetUp(HDGStokes *hdg);
PetscErrorCode HDGCheckVelocityDetermined(const HDGStokes *hdg);
PetscErrorCode HDGSumOverRanks(const HDGStokes *hdg, PetscInt n, void *reals);
PetscErrorCode HDGSetPressureNullSpace(DM dm, Mat A);

/* geometry.c */
typedef struct {
  const HDGElement *element;
  PetscReal         sign, vertices[3 * HDG_MAX_VERTICES];
} HDGGeometry;

HDGGeometry HDGGeometryOf(const HDGMesh *mesh, PetscInt cell);
void        HDGMapPoint(const HDGGeometry *geometry, const HDGTable *table, PetscInt point, PetscReal x[3]);
/* The quadrature weight of a point; inverse[r][c] = d xi_r / d x_c may be NULL. */
PetscReal HDGMapMeasure(const HDGGeometry *geometry, const HDGTable *table, PetscInt point, PetscReal inverse[3][3]);
/* The same for a point of a table on facets, with the outward normal of that length. */
PetscReal HDGMapFacetMeasure(const HDGGeometry *geometry, const HDGTable *table, PetscInt point, PetscReal normal[3]);
/* The mass matrix of n functions with the given values[point][function]. */
void      HDGIntegrateMass(const HDGGeometry *geometry, const HDGTable *table, PetscInt n, const PetscReal values[], PetscScalar mass[]);
PetscReal HDGFacetArea(const HDGGeometry *geometry, PetscInt side);
/* The edge of the regular cell with the same type and volume. */
PetscReal      HDGCellSize(const HDGMesh *mesh, PetscInt cell);
PetscErrorCode HDGBoundingBox(const HDGStokes *hdg, PetscReal lower[3], PetscReal upper[3]);
PetscErrorCode HDGCheckCells(HDGStokes *hdg);
PetscErrorCode HDGCheckFolds(const HDGStokes *hdg);

/* A point as text, for messages. */
typedef struct {
  char text[96];
} HDGPlace;

HDGPlace HDGPlaceOf(PetscInt dim, const PetscReal x[]);
/* The centre of a side of a cell, or of the cell if side is negative. */
HDGPlace HDGCentreOf(const HDGMesh *mesh, PetscInt cell, PetscInt side);
/* Calls a user's function, and records an error or a value that is not finite; what names it, as in "The force". */
void HDGEvaluate(HDGFunction function, const char what[], PetscInt dim, const PetscReal x[], PetscInt n, PetscScalar value[], HDGFailure *failure);

/* build.c: the cell operators */
PetscErrorCode HDGBatchesSetUp(HDGStokes *hdg);
PetscErrorCode HDGBuildOperators(HDGStokes *hdg);

/* scaling.c */
/* Takes the pressures' diagonal from pbarScale and the cells' pScale, and leaves the scales there and in the batches. */
PetscErrorCode HDGChooseScales(HDGStokes *hdg);
/* The integral of a facet function, and its square over the penalty: the function's own part of B inv(A) B'. */
PetscReal HDGTraceArea(const HDGStokes *hdg, const HDGBatch *batch, PetscInt lane, PetscInt trace);
PetscReal HDGTraceCompliance(const HDGStokes *hdg, const HDGBatch *batch, PetscInt lane, PetscInt trace);
/* Exact for a side that the map stretches evenly. */
PetscReal HDGSideArea(const HDGStokes *hdg, const HDGBatch *batch, PetscInt lane, PetscInt side);
/* The scale of the cell velocity in the uncondensed system. */
PetscReal HDGCellVelocityScale(const HDGStokes *hdg, PetscInt cell);
/* nu + c sigma h^2: the inverse of the factor on the pressure mass matrices. */
PetscReal HDGEffectiveViscosity(const HDGStokes *hdg, PetscInt cell);

/* apply.c */
PetscErrorCode HDGHaloSetUp(HDGStokes *hdg);
PetscErrorCode HDGHaloDestroy(HDGStokes *hdg);
/* The scaled velocities of a boundary facet during an application: 0 for the input, 1 for the output. */
PetscScalar *HDGBoundarySlot(const HDGStokes *hdg, PetscInt direction, PetscInt facet);
/* Applies the cell operators. The caller fills in the owned arrays and zeroes the outputs. With data, the prescribed velocities
   and the load take part. Afterwards the output slots hold the momentum flux of the boundary facets. */
PetscErrorCode HDGApplyOperators(HDGStokes *hdg, HDGApplication job, PetscBool data);
/* The fields of a global vector's array. */
HDGUnknowns HDGUnknownsOf(const HDGStokes *hdg, const PetscScalar array[]);
/* v -= (v.n) n for a normal of any length; the components of v are a stride apart. */
void HDGRemoveNormalPart(PetscInt dim, const PetscReal normal[], PetscScalar v[], size_t stride);

/* rhs.c */
/* moments[component][function] += (f, function) on a cell. */
void HDGIntegrateVector(const HDGGeometry *geometry, HDGFunction f, const char what[], PetscScalar moments[], HDGFailure *failure);

/* shell.c, entries.c: the matrix */
PetscErrorCode HDGShellCreate(DM dm, Mat *A);
PetscErrorCode HDGShellRefresh(DM dm, Mat A);
PetscErrorCode HDGGradientCreate(DM dm, Mat *gradient);
/* Preallocated for the whole system, or for its pressures alone. */
PetscErrorCode HDGEntriesCreate(const HDGStokes *hdg, MatType type, PetscBool pressureOnly, Mat *A);
PetscErrorCode HDGEntriesFill(HDGStokes *hdg, PetscBool zeros, Mat K);
PetscErrorCode HDGEntriesAssemble(DM dm, MatType type, Mat *A);
PetscErrorCode DMCreateMatrix_HDGStokes(DM dm, Mat *A);

/* fields.c */
PetscErrorCode HDGLayoutSetUp(HDGStokes *hdg);
PetscErrorCode HDGCreateVector(const HDGStokes *hdg, PetscInt localSize, Vec *v);
PetscErrorCode HDGCheckVector(const HDGStokes *hdg, Vec v, PetscInt localSize, const char creator[]);
PetscErrorCode DMCreateGlobalVector_HDGStokes(DM dm, Vec *v);
PetscErrorCode DMCreateFieldIS_HDGStokes(DM dm, PetscInt *count, char ***names, IS **sets);
PetscErrorCode DMCreateFieldDecomposition_HDGStokes(DM dm, PetscInt *count, char ***names, IS **sets, DM **dms);
PetscErrorCode DMCreateSubDM_HDGStokes(DM dm, PetscInt count, const PetscInt chosen[], IS *is, DM *subdm);

/* recover.c: where the parts of a flow start, after its cell velocities */
typedef struct {
  PetscInt pressure, loads, size; /* loads: [boundary facet][flux, then force] */
} HDGFlowLayout;

HDGFlowLayout  HDGFlowLayoutOf(const HDGMesh *mesh);
PetscErrorCode HDGCheckFlow(const HDGStokes *hdg, Vec flow);

/* provider.c */
PetscErrorCode HDGComposeProvider(DM dm, PetscBool present);

#endif
