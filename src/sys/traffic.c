#include "sys/traffic.h"

PetscErrorCode HDGLogTraffic(PetscLogEvent event, PetscLogDouble bytes)
{
  PetscBool          active = PETSC_FALSE;
  PetscEventPerfInfo info   = {0};

  PetscFunctionBegin;
  PetscCall(PetscLogIsActive(&active));
  if (active) PetscCall(PetscLogEventGetPerfInfo(PETSC_DETERMINE, event, &info));
  if (info.count > 0) PetscCall(PetscLogEventSetDof(event, 0, info.dof[0] + (bytes - info.dof[0]) / info.count));
  PetscFunctionReturn(PETSC_SUCCESS);
}
