/* From the mesh on rank 0 to the distributed, refined one. */
#ifndef HDG_REFINE_H
#define HDG_REFINE_H

#include "sys/compat.h"
#include <petscdmplex.h>

/* Collective. Replaces the plex; the one left makes DMRefine() keep its sets. */
PetscErrorCode HDGMeshDistributeAndRefine(DM *plex, PetscInt levels);

#endif
