/* Writes a flow in the format that the file's extension names. */
#include "io/atomic.h"
#include "io/write.h"
#include <petscsf.h>
#include <string.h>
#include <strings.h>

typedef enum { FORMAT_VTU, FORMAT_EXODUS } Format;

static PetscErrorCode GetFormat(MPI_Comm comm, const char path[], Format *format)
{
  static const char *const extensions[] = {".vtu", ".exo", ".e", ".g", ".gen", ".ex2"};
  const char              *extension    = strrchr(path, '.');
  size_t                   i            = 0;

  PetscFunctionBegin;
  while (extension && i < PETSC_STATIC_ARRAY_LENGTH(extensions) && strcasecmp(extension, extensions[i]) != 0) ++i;
  PetscCheck(extension && i < PETSC_STATIC_ARRAY_LENGTH(extensions), comm, PETSC_ERR_USER_INPUT,
             "Cannot write '%.800s': unknown extension; use .vtu, or .exo, .e, .g, .gen or .ex2 for Exodus II", path);
  *format = i ? FORMAT_EXODUS : FORMAT_VTU;
#ifndef HDGSTOKES_HAVE_EXODUS
  PetscCheck(*format != FORMAT_EXODUS, comm, PETSC_ERR_USER_INPUT,
             "Cannot write '%.800s': hdgstokes was built without Exodus II (libexodusii and netCDF)", path);
#endif
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HDGCheckFlowFile(MPI_Comm comm, const char path[])
{
  Format format;

  PetscFunctionBegin;
  PetscCall(GetFormat(comm, path, &format));
  PetscCall(HDGCheckWritable(comm, path));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MarkGhosts(HDGFlowOutput *output)
{
  PetscSF         sf;
  const PetscInt *leaves;
  PetscInt        npoints, nleaves;

  PetscFunctionBegin;
  PetscCall(DMPlexGetChart(output->plex, NULL, &npoints));
  PetscCall(DMGetPointSF(output->plex, &sf));
  PetscCall(PetscSFGetGraph(sf, NULL, &nleaves, &leaves, NULL));
  PetscCall(PetscBTCreate(npoints, &output->ghost));
  for (PetscInt l = 0; l < nleaves; ++l) PetscCall(PetscBTSet(output->ghost, leaves ? leaves[l] : l));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HDGFlowOutputGetOwned(const HDGFlowOutput *output, DMLabel label, PetscInt value, PetscInt depth, PetscInt *n, PetscInt *points[])
{
  IS              is = NULL;
  const PetscInt *all;
  PetscInt        size = 0, start, end;

  PetscFunctionBegin;
  *n = 0;
  if (label) PetscCall(DMLabelGetStratumSize(label, value, &size));
  PetscCall(PetscMalloc1(size, points));
  if (!size) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DMPlexGetDepthStratum(output->plex, depth, &start, &end));
  PetscCall(DMLabelGetStratumIS(label, value, &is));
  PetscCall(ISGetIndices(is, &all));
  for (PetscInt i = 0; i < size; ++i)
    if (all[i] >= start && all[i] < end && !PetscBTLookup(output->ghost, all[i])) (*points)[(*n)++] = all[i];
  PetscCall(ISRestoreIndices(is, &all));
  PetscCall(ISDestroy(&is));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The group of each cell; -1 for a ghost. */
static PetscErrorCode FindGroups(HDGFlowOutput *output, DMLabel regions, PetscInt ncells, PetscInt group[])
{
  PetscFunctionBegin;
  for (PetscInt c = 0; c < ncells; ++c) group[c] = PetscBTLookup(output->ghost, c) ? -1 : 2 * output->nregions;
  for (PetscInt r = output->nregions - 1; r >= 0; --r) {
    PetscInt n, *cells;

    PetscCall(HDGFlowOutputGetOwned(output, regions, output->regionIds[r], output->dim, &n, &cells));
    for (PetscInt i = 0; i < n; ++i) group[cells[i]] = 2 * r;
    PetscCall(PetscFree(cells));
  }
  for (PetscInt c = 0, nsides; c < ncells; ++c) {
    PetscCall(DMPlexGetConeSize(output->plex, c, &nsides));
    if (group[c] >= 0 && nsides > output->dim + 1) ++group[c];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GroupCells(HDGFlowOutput *output)
{
  DMLabel   regions;
  PetscInt *group, ncells;

  PetscFunctionBegin;
  PetscCall(HDGStokesMeshGetSets(output->plex, HDGSTOKES_SET_CELLS, &regions, &output->nregions, &output->regionIds, &output->regionNames));
  PetscCall(DMPlexGetHeightStratum(output->plex, 0, NULL, &ncells));
  output->ngroups = 2 * (output->nregions + 1);
  PetscCall(PetscCalloc2(output->ngroups, &output->groups, ncells, &output->cells));
  PetscCall(PetscMalloc1(ncells, &group));
  PetscCall(FindGroups(output, regions, ncells, group));
  for (PetscInt c = 0; c < ncells; ++c)
    if (group[c] >= 0) ++output->groups[group[c]].n;
  for (PetscInt g = 0, start = 0; g < output->ngroups; ++g) {
    const PetscInt n = output->groups[g].n;

    output->groups[g] = (HDGCellGroup){HDGMeshShapeOf(output->dim, g % 2 ? HDG_MAX_CORNERS : 0), g / 2, 0, n ? output->cells + start : NULL};
    start += n;
  }
  for (PetscInt c = 0; c < ncells; ++c)
    if (group[c] >= 0) output->groups[group[c]].cells[output->groups[group[c]].n++] = c;
  PetscCall(PetscFree(group));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void HDGFlowOutputFail(HDGFlowOutput *output, const char cause[])
{
  HDGFailureRecord(&output->failure, "Cannot write '%.800s': %s", output->name, cause);
}

/*@C
  HDGStokesWriteFlow - Writes the velocity and the pressure to one file

  Collective

  Input Parameters:
+ dm       - a `DMHDGSTOKES`
. flow     - a vector from `DMHDGStokesCreateFlow()`
- filename - a local path that ends in .vtu, or for Exodus II in .exo, .e, .g, .gen or .ex2

  Level: beginner

  Notes:
  A VTU file holds the discontinuous fields exactly, on Lagrange cells of the velocity's degree. An Exodus file holds the conforming mesh with its
  sets, the fields averaged at the vertices, and their means over each cell.

  Rank 0 writes what the ranks send it in small pieces. The file gets its name only once it is complete, so after an error an older file is intact.

.seealso: `DMHDGStokesRecoverFlow()`, `DMHDGStokesEvaluateFlow()`, `HDGStokesMeshCreateFromFile()`
@*/
PetscErrorCode HDGStokesWriteFlow(DM dm, Vec flow, const char filename[])
{
  HDGFlowOutput output = {.dm = dm, .flow = flow, .name = filename};
  HDGAtomicFile file;
  Format        format;

  PetscFunctionBegin;
  PetscCall(PetscObjectGetComm((PetscObject)dm, &output.comm));
  PetscCallMPI(MPI_Comm_rank(output.comm, &output.rank));
  PetscCheck(flow && filename, output.comm, PETSC_ERR_ARG_NULL, "The flow and the file name must not be NULL");
  PetscCall(GetFormat(output.comm, filename, &format));
  PetscCall(DMHDGStokesGetPlex(dm, &output.plex));
  PetscCall(DMHDGStokesGetDegree(dm, &output.degree));
  PetscCall(DMGetDimension(output.plex, &output.dim));
  PetscCall(DMHDGStokesEvaluateFlow(dm, flow, 0, NULL, 0, NULL, NULL, NULL, NULL)); /* refuses a wrong vector before there is a file */
  PetscCall(HDGAtomicBegin(output.comm, filename, &file));
  PetscCheck(format == FORMAT_VTU || !HDGAtomicIsDirect(&file), output.comm, PETSC_ERR_USER_INPUT,
             "Cannot write '%.800s': Exodus II needs a regular file of its own", filename);
  PetscCall(MarkGhosts(&output));
  PetscCall(GroupCells(&output));
  if (format == FORMAT_VTU) PetscCall(HDGWriteVTU(&output, file.temporary));
#ifdef HDGSTOKES_HAVE_EXODUS
  else PetscCall(HDGWriteExodus(&output, file.temporary));
#endif
  PetscCall(PetscFree2(output.groups, output.cells));
  PetscCall(PetscBTDestroy(&output.ghost));
  PetscCall(HDGAtomicEnd(output.comm, &file, &output.failure));
  PetscFunctionReturn(PETSC_SUCCESS);
}
