/* The memory traffic of the kernels, for the benchmarks. */
#ifndef HDG_TRAFFIC_H
#define HDG_TRAFFIC_H

#include "sys/compat.h"

/* Keeps the mean of the least bytes that a call must move as the event's first "dof", which -log_view's CSV format prints. Call it
   between the beginning and the end of the event. */
PetscErrorCode HDGLogTraffic(PetscLogEvent event, PetscLogDouble bytes);

#endif
