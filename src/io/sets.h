/* The ids and names of a mesh's sets, which travel with its DMPlex; the members are in labels. */
#ifndef HDG_SETS_H
#define HDG_SETS_H

#include "sys/compat.h"
#include <hdgstokesio.h>

enum { HDG_NUM_SET_KINDS = 3, HDG_MAX_SETS = 20000, HDG_MAX_NAME = 255 };

/* The vertices of each node set, beside the label of the facets that they cover. */
#define HDG_VERTEX_LABEL "Vertex Sets"

extern const char *const HDGSetLabelNames[HDG_NUM_SET_KINDS];

/* Start from {0}. */
typedef struct {
  PetscInt  n;
  PetscInt *ids;
  char    **names; /* UTF-8, or NULL */
} HDGSetTable;

/* Appends a set unless its id is there. The name, which may be NULL, is trimmed and copied. */
PetscErrorCode HDGSetTableAdd(HDGSetTable *table, PetscInt id, const char name[]);
PetscErrorCode HDGSetTableReset(HDGSetTable *table);

/* Collective: gives the plex a copy of rank 0's tables, one for each kind. */
PetscErrorCode HDGMeshSetTables(DM plex, const HDGSetTable tables[]);
PetscErrorCode HDGMeshShareTables(DM from, DM to);

/* Adds the points that have a value in one label to a stratum of another. */
PetscErrorCode HDGLabelCopyStratum(DMLabel from, PetscInt value, DMLabel to, PetscInt newValue);

/* Reads a character and moves past it. A byte that is not part of valid UTF-8 is taken as Latin-1. */
unsigned HDGNextCharacter(const char **text);

#endif
