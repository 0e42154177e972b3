/* Continuous finite element spaces on the facets of the mesh, for the preconditioner. */
#ifndef HDG_CONTINUOUS_H
#define HDG_CONTINUOUS_H

#include "dm/insert.h"
#include "dm/stencil.h"
#include "pc/provider.h"

/* The unknowns are nodal values in physical units. The tables have an entry for each group of cells. */
typedef struct {
  HDGSpace   space;
  PetscInt   nodes[2];    /* on a cell */
  PetscReal *traces[2];   /* [trace][node]: the nodal functions in the facet basis */
  PetscReal *vertices[2]; /* [node][vertex]: the vertex functions at the nodes */
} HDGContinuous;

/* The space of the method's degree, or of degree 1, whose functions vanish on the boundary facets of the given type. */
PetscErrorCode HDGContinuousCreate(const HDGStokes *hdg, PetscBool linear, HDGStokesBoundaryType vanishesOn, HDGContinuous *continuous);
PetscErrorCode HDGContinuousDestroy(HDGContinuous *continuous);
/* The global numbers of a cell's nodes, -1 where the functions vanish; returns how many there are. */
PetscInt HDGContinuousNumbers(const HDGMesh *mesh, const HDGContinuous *continuous, PetscInt cell, PetscInt numbers[]);
/* The traces of the continuous functions on the owned facets of a space, as scaled unknowns from the local row firstRow on. */
PetscErrorCode HDGTraceStencilCreate(const HDGStokes *hdg, const HDGContinuous *continuous, const HDGSpace *facets, const PetscReal scale[],
                                     PetscInt firstRow, HDGStencil *stencil);

/* The methods of HDGProvider: levels.c, schur.c, darcy.c */
PetscErrorCode HDGProvideLevels(DM dm, HDGLevels *levels);
PetscErrorCode HDGProvideMass(DM dm, Mat *cell, Mat *facet);
PetscErrorCode HDGProvideSchur(DM dm, Mat *schur);
PetscErrorCode HDGProvideElimination(DM dm, HDGElimination *elimination);
PetscErrorCode HDGProvideDarcy(DM dm, HDGDarcy *darcy);

/* stretched.c: the S of a mesh that needs the wider one, or else NULL. */
PetscErrorCode HDGAssembleStretchedSchur(const HDGStokes *hdg, Mat *schur);

#endif
