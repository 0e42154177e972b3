/* MPI types for runs of scalars, to exchange a block at a time through a PetscSF. */
#ifndef HDG_BLOCK_H
#define HDG_BLOCK_H

#include "sys/compat.h"

static inline PetscErrorCode HDGBlockTypeCreate(PetscInt scalars, MPI_Datatype *type)
{
  PetscFunctionBegin;
  /* PetscSF cannot add values of a contiguous type of length one. */
  *type = MPIU_SCALAR;
  if (scalars == 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallMPI(MPI_Type_contiguous((int)scalars, MPIU_SCALAR, type));
  PetscCallMPI(MPI_Type_commit(type));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode HDGBlockTypeDestroy(MPI_Datatype *type)
{
  PetscFunctionBegin;
  if (*type != MPIU_SCALAR) PetscCallMPI(MPI_Type_free(type));
  *type = MPI_DATATYPE_NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

#endif
