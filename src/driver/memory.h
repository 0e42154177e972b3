/* Makes fresh memory cheap. */
#ifndef HDG_DRIVER_MEMORY_H
#define HDG_DRIVER_MEMORY_H

#include "sys/compat.h"

/* Call it once, after PetscInitialize(). */
PetscErrorCode HDGPreferHugePages(void);

#endif
