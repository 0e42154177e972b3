#include "io/rawmesh.h"

#ifdef HDGSTOKES_HAVE_EXODUS
PetscErrorCode HDGRawMeshReadExodus(const char filename[], HDGRawMesh *mesh)
{
  PetscFunctionBegin;
  HDGFailureRecord(&mesh->failure, "the reader for %s is not written yet", filename);
  PetscFunctionReturn(PETSC_SUCCESS);
}
#endif
