/* Approximations of the pressure Schur complement: the mass matrices, and S = C + w T, where T sums the cells' own B pinv(A) B'. */
#include "dm/continuous.h"

/* Measured: a free cell is softer than one among its neighbours. */
static PetscReal WeightOfT(const HDGShape *shape)
{
  if (shape->simplex) return shape->dim == 2 ? 0.2 : 0.13;
  return shape->dim == 2 ? 0.25 : 0.17;
}

PetscErrorCode HDGProvideMass(DM dm, Mat *cell, Mat *facet)
{
  HDGStokes     *hdg;
  const HDGMesh *mesh;
  PetscInt       np, first, *rows;
  PetscScalar   *mass;

  PetscFunctionBegin;
  PetscCall(HDGGetOperators(dm, &hdg));
  mesh = &hdg->mesh;
  np   = HDGLargestElement(mesh)->np;
  PetscCall(HDGCreateRowMatrix(HDGComm(hdg), mesh->pressureFunctions, mesh->pressureFunctions, np, cell));
  PetscCall(MatCreateAIJ(HDGComm(hdg), mesh->facets.owned * mesh->nf, mesh->facets.owned * mesh->nf, PETSC_DETERMINE, PETSC_DETERMINE, 1, NULL, 0,
                         NULL, facet));
  PetscCall(MatGetOwnershipRange(*cell, &first, NULL));
  PetscCall(PetscMalloc2(np, &rows, np * np, &mass));
  for (const HDGBatch *batch = mesh->batches; batch < mesh->batches + mesh->batchCount; batch++)
    for (PetscInt lane = 0, c = batch->first; lane < batch->count; lane++, c++) {
      const HDGGeometry geometry = HDGGeometryOf(mesh, c);
      const HDGElement *e        = geometry.element;
      const PetscReal   fluidity = 1 / HDGEffectiveViscosity(hdg, c), h = HDGCellSize(mesh, c);

      HDGIntegrateMass(&geometry, &e->rule, e->np, e->rule.pressure, mass);
      for (PetscInt i = 0; i < e->np * e->np; i++) mass[i] *= fluidity * PetscSqr(mesh->cells[c].pScale);
      for (PetscInt i = 0; i < e->np; i++) rows[i] = first + HDGFirstPressure(batch->group, c) + i;
      PetscCall(MatSetValues(*cell, e->np, rows, e->np, rows, mass, INSERT_VALUES));
      for (PetscInt t = 0; t < e->nt; t++) {
        const HDGLink  link = HDGLinksOf(mesh, c)[t / e->nf];
        const PetscInt row  = HDGSpaceGlobal(&mesh->facets, link.facet) * e->nf + e->permutation[link.orientation * e->nf + t % e->nf];

        PetscCall(MatSetValue(*facet, row, row, fluidity * h * HDGTraceArea(hdg, batch, lane, t) * PetscSqr(hdg->pbarScale[link.facet]), ADD_VALUES));
      }
    }
  PetscCall(PetscFree2(rows, mass));
  PetscCall(HDGFinishMatrix(*cell));
  PetscCall(HDGFinishMatrix(*facet));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateInserter(const HDGStokes *hdg, HDGInserter *inserter)
{
  const HDGElement *e = HDGLargestElement(&hdg->mesh);

  return HDGInserterCreate(hdg, (size_t[]){PetscSqr((size_t)e->np + e->nt), 1, 0, 0}, inserter);
}

/* T lets each cell move its facets freely, which a reaction forbids: its weight fades, except on open facets, where it is real. */
static HDGBlock ComputeSchur(HDGInserter *inserter, const HDGBatch *batch)
{
  const HDGStokes  *hdg    = inserter->hdg;
  const HDGElement *e      = &batch->group->element;
  const HDGBlock    S      = {inserter->matrices[0].values, e->np + e->nt, 1};
  PetscScalar      *weight = inserter->matrices[1].values;

  for (PetscInt lane = 0; lane < batch->count; lane++)
    weight[lane] = WeightOfT(e->shape) * hdg->mesh.cells[batch->first + lane].viscosity / HDGEffectiveViscosity(hdg, batch->first + lane);
  inserter->kernels->schur(batch, weight, S.values, inserter->work.values);
  for (PetscInt lane = 0; lane < batch->count; lane++)
    for (PetscInt f = 0; f < e->shape->facets; f++) {
      const HDGBoundaryFacet *facet = HDGBoundaryOf(&hdg->mesh, HDGLinksOf(&hdg->mesh, batch->first + lane)[f]);

      for (PetscInt t = f * e->nf; facet && facet->type == HDGSTOKES_BOUNDARY_TRACTION && t < (f + 1) * e->nf; t++)
        *HDGBlockEntry(hdg, S, lane, e->np + t, e->np + t) += (1 - weight[lane]) * HDGTraceCompliance(hdg, batch, lane, t);
    }
  return S;
}

static PetscErrorCode AssembleSchur(const HDGStokes *hdg, Mat *schur)
{
  const HDGMesh *mesh = &hdg->mesh;
  HDGInserter    inserter;
  PetscInt       first, *pbarFirst;

  PetscFunctionBegin;
  PetscCall(HDGEntriesCreate(hdg, MATAIJ, PETSC_TRUE, schur));
  PetscCall(MatGetOwnershipRange(*schur, &first, NULL));
  PetscCall(HDGSpaceOffsets(&mesh->facets, first + mesh->pressureFunctions, mesh->nf, &pbarFirst));
  PetscCall(CreateInserter(hdg, &inserter));
  for (const HDGBatch *batch = mesh->batches; batch < mesh->batches + mesh->batchCount; batch++) {
    const HDGBlock S = ComputeSchur(&inserter, batch);

    for (PetscInt lane = 0; lane < batch->count; lane++) {
      HDGPressureIndices(hdg, batch->first + lane, first, pbarFirst, &inserter.indices[0]);
      PetscCall(HDGInsert(&inserter, *schur, S, lane, &inserter.indices[0], &inserter.indices[0]));
    }
  }
  PetscCall(HDGInserterDestroy(&inserter));
  PetscCall(PetscFree(pbarFirst));
  PetscCall(HDGFinishMatrix(*schur));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Stores a cell's rows of inv(S_pp) and of the extension; facets holds its indices in the space of all facets. */
static void StoreCellRows(const HDGStokes *hdg, HDGBlock S, const HDGBatch *batch, PetscInt lane, const HDGIndices *facets, HDGStencil *inverse,
                          HDGStencil *extension)
{
  const HDGElement *e    = &batch->group->element;
  const PetscInt    cell = batch->first + lane, np = e->np, nt = e->nt;
  const size_t      item    = cell - batch->group->first;
  const PetscReal   unscale = 1 / hdg->mesh.cells[cell].pScale;

  for (PetscInt f = 0; f < e->shape->facets; f++)
    for (PetscInt i = 0; i < e->nf; i++) extension->columns[item * nt + f * e->nf + i] = (int)(HDGLinksOf(&hdg->mesh, cell)[f].facet * e->nf + i);
  for (PetscInt i = 0; i < np; i++) {
    inverse->columns[item * np + i] = (int)(HDGFirstPressure(batch->group, cell) + i);
    for (PetscInt j = 0; j < np; j++) inverse->values[(item * np + i) * np + j] = (float)(unscale * unscale * *HDGBlockEntry(hdg, S, lane, i, j));
    for (PetscInt t = 0; t < nt; t++)
      extension->values[(item * np + i) * nt + t] = (float)(unscale * facets->scale[t] * *HDGBlockEntry(hdg, S, lane, i, np + facets->source[t]));
  }
}

static PetscErrorCode AssembleEliminated(const HDGStokes *hdg, HDGElimination *elimination)
{
  const HDGMesh *mesh = &hdg->mesh;
  HDGInserter    inserter;
  HDGIndices    *facets = &inserter.indices[0];
  HDGStencil     inverses[2], extensions[2];

  PetscFunctionBegin;
  for (PetscInt g = 0; g < 2; g++) { /* a group that is not there has no cells */
    const HDGGroup *group = &mesh->groups[g];

    PetscCall(HDGStencilCreate(group->count, group->element.np, group->element.np, group->firstPressure, PETSC_FALSE, &inverses[g]));
    PetscCall(HDGStencilCreate(group->count, group->element.np, group->element.nt, group->firstPressure, PETSC_FALSE, &extensions[g]));
  }
  PetscCall(HDGSpaceCreateMatrix(&mesh->facets, mesh->nf, MATBAIJ, &elimination->facet));
  PetscCall(CreateInserter(hdg, &inserter));
  for (const HDGBatch *batch = mesh->batches; batch < mesh->batches + mesh->batchCount; batch++) {
    const PetscInt g = HDGGroupIndex(mesh, batch->first), np = batch->group->element.np;
    const HDGBlock S = ComputeSchur(&inserter, batch), complement = {HDGBlockEntry(hdg, S, 0, np, np), S.rowStride, 1};

    inserter.kernels->eliminate(batch->group, S.values, inserter.work.values);
    for (PetscInt lane = 0; lane < batch->count; lane++) {
      HDGFacetIndices(hdg, batch->first + lane, &mesh->facets, hdg->pbarScale, 1, facets);
      StoreCellRows(hdg, S, batch, lane, facets, &inverses[g], &extensions[g]);
      PetscCall(HDGInsert(&inserter, elimination->facet, complement, lane, facets, facets));
    }
  }
  PetscCall(HDGInserterDestroy(&inserter));
  PetscCall(HDGFinishMatrix(elimination->facet));
  PetscCall(HDGStencilMatrixCreate(HDGComm(hdg), NULL, 1, 1, mesh->groupCount, inverses, &elimination->cellInverse));
  PetscCall(HDGStencilMatrixCreate(HDGComm(hdg), &mesh->facets, mesh->nf, 1, mesh->groupCount, extensions, &elimination->extension));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives the wide S if the mesh needs it, and otherwise the eliminated form if that is asked for. */
static PetscErrorCode Provide(DM dm, Mat *whole, HDGElimination *elimination)
{
  HDGStokes *hdg;

  PetscFunctionBegin;
  PetscCall(HDGGetOperators(dm, &hdg));
  PetscCall(PetscLogEventBegin(HDG_Schur, dm, 0, 0, 0));
  PetscCall(HDGAssembleStretchedSchur(hdg, whole));
  if (!*whole) PetscCall(elimination ? AssembleEliminated(hdg, elimination) : AssembleSchur(hdg, whole));
  PetscCall(PetscLogEventEnd(HDG_Schur, dm, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HDGProvideSchur(DM dm, Mat *schur)
{
  return Provide(dm, schur, NULL);
}

PetscErrorCode HDGProvideElimination(DM dm, HDGElimination *elimination)
{
  *elimination = (HDGElimination){0};
  return Provide(dm, &elimination->whole, elimination);
}
