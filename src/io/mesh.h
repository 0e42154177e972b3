/* Looks up the sets of a mesh as users name them. */
#ifndef HDG_MESH_H
#define HDG_MESH_H

#include "sys/compat.h"
#include <hdgstokesio.h>

/* Collective. Creates a label, which the caller destroys, that gives the value 1 to the points of the sets that the keys name.
   A key is an id, or else a name in any letter case, in which '_' also stands for a blank; a repeated name selects all its sets.
   With HDGSTOKES_SET_FACETS, a key that names no side set may name a node set.
   A key that names nothing is an error that starts with `context` (an option, say) and lists the sets that exist. */
PetscErrorCode HDGMeshSelectSets(DM plex, HDGStokesSetKind kind, const char context[], PetscInt nkeys, const char *const keys[], DMLabel *selection);

#endif
