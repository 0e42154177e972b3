/* What the package registers on behalf of DMHDGSTOKES. */
#ifndef HDG_DM_REGISTER_H
#define HDG_DM_REGISTER_H

#include <petscdm.h>

PetscErrorCode DMCreate_HDGStokes(DM dm);
PetscErrorCode HDGDMRegisterEvents(void);

#endif
