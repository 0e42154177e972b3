/* Answers PCHDGSTOKES's query. */
#include "dm/continuous.h"

static PetscErrorCode ProvideFields(DM dm, IS *velocity, IS *p, IS *pbar)
{
  HDGStokes *hdg;
  HDGLayout  layout;

  PetscFunctionBegin;
  PetscCall(HDGGetSetUp(dm, &hdg));
  layout = hdg->layout;
  PetscCall(ISCreateStride(HDGComm(hdg), layout.p, layout.start, 1, velocity));
  PetscCall(ISSetBlockSize(*velocity, hdg->mesh.dim));
  PetscCall(ISCreateStride(HDGComm(hdg), layout.pbar - layout.p, layout.start + layout.p, 1, p));
  PetscCall(ISCreateStride(HDGComm(hdg), layout.size - layout.pbar, layout.start + layout.pbar, 1, pbar));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ProvideVelocityScale(DM dm, Vec *scale)
{
  HDGStokes     *hdg;
  const HDGMesh *mesh;
  PetscScalar   *values;

  PetscFunctionBegin;
  *scale = NULL;
  PetscCall(HDGGetOperators(dm, &hdg));
  if (hdg->uniformVelocityScale) PetscFunctionReturn(PETSC_SUCCESS);
  mesh = &hdg->mesh;
  PetscCall(HDGCreateVector(hdg, hdg->layout.p, scale));
  PetscCall(VecGetArrayWrite(*scale, &values));
  for (PetscInt c = 0; c < mesh->cellCount; c++) {
    const HDGGroup *group = HDGGroupOf(mesh, c);
    const PetscInt  size  = mesh->dim * mesh->nf;

    for (PetscInt i = HDGFirstVelocity(group, c); !hdg->condense && i < HDGFirstVelocity(group, c + 1); i++) values[i] = HDGCellVelocityScale(hdg, c);
    for (PetscInt f = 0; f < group->element.shape->facets; f++) {
      const PetscInt velocity = mesh->velocities.ofCell[c * mesh->velocities.stride + f];

      for (PetscInt i = 0; velocity >= 0 && velocity < mesh->velocities.owned && i < size; i++)
        values[hdg->layout.ubar + velocity * size + i] = hdg->uScale[HDGLinksOf(mesh, c)[f].facet];
    }
  }
  PetscCall(VecRestoreArrayWrite(*scale, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetProvider(DM dm, const HDGProvider **provider)
{
  static const HDGProvider uncondensed = {.fields = ProvideFields, .mass = HDGProvideMass, .velocityScale = ProvideVelocityScale};
  static const HDGProvider condensed   = {ProvideFields,    HDGProvideMass,  ProvideVelocityScale,  HDGGradientCreate,
                                          HDGProvideLevels, HDGProvideSchur, HDGProvideElimination, HDGProvideDarcy};
  HDGStokes               *hdg;

  PetscFunctionBegin;
  PetscCall(HDGGet(dm, &hdg));
  *provider = hdg->condense ? &condensed : &uncondensed;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HDGComposeProvider(DM dm, PetscBool present)
{
  PetscFunctionBegin;
  if (present) PetscCall(PetscObjectComposeFunction((PetscObject)dm, HDG_PROVIDER_QUERY, GetProvider));
  else PetscCall(PetscObjectComposeFunction((PetscObject)dm, HDG_PROVIDER_QUERY, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}
