/* The choice of a partitioner. */
#ifndef HDG_PARTITION_H
#define HDG_PARTITION_H

#include "sys/compat.h"
#include <petscdmplex.h>

/* Collective. Sets up, from the options, the partitioner of a plex that lies on rank 0. */
PetscErrorCode HDGMeshSetUpPartitioner(DM plex);

#endif
