#include "io/stream.h"
#include <string.h>

PetscErrorCode HDGStreamBegin(MPI_Comm comm, size_t recordSize, HDGSinkFn *sink, void *ctx, HDGStream *stream)
{
  PetscFunctionBegin;
  *stream = (HDGStream){.sink = sink, .ctx = ctx, .recordSize = recordSize, .capacity = HDG_STREAM_BYTES / recordSize * recordSize};
  PetscCall(PetscCommDuplicate(comm, &stream->comm, &stream->tag));
  PetscCallMPI(MPI_Comm_rank(comm, &stream->rank));
  PetscCall(PetscMalloc1(stream->capacity, &stream->buffer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A rank's last message is the one that is not full. Sends are synchronous, so that they do not pile up on rank 0. */
static PetscErrorCode Flush(HDGStream *stream)
{
  const size_t n = stream->used / stream->recordSize;

  PetscFunctionBegin;
  if (stream->rank) PetscCallMPI(MPI_Ssend(stream->buffer, (PetscMPIInt)stream->used, MPI_BYTE, 0, stream->tag, stream->comm));
  else if (n) stream->sink(stream->ctx, stream->delivered, n, stream->buffer);
  stream->delivered += (PetscInt64)n;
  stream->used = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HDGStreamPut(HDGStream *stream, size_t n, const void *records)
{
  PetscFunctionBegin;
  for (size_t done = 0, part, total = n * stream->recordSize; done < total; done += part) {
    part = PetscMin(total - done, stream->capacity - stream->used);
    memcpy(stream->buffer + stream->used, (const char *)records + done, part);
    stream->used += part;
    if (stream->used == stream->capacity) PetscCall(Flush(stream));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HDGStreamEnd(HDGStream *stream)
{
  PetscMPIInt size, bytes;
  MPI_Status  status;

  PetscFunctionBegin;
  PetscCall(Flush(stream));
  PetscCallMPI(MPI_Comm_size(stream->comm, &size));
  for (PetscMPIInt source = 1; stream->rank == 0 && source < size;) {
    PetscCallMPI(MPI_Recv(stream->buffer, (PetscMPIInt)stream->capacity, MPI_BYTE, source, stream->tag, stream->comm, &status));
    PetscCallMPI(MPI_Get_count(&status, MPI_BYTE, &bytes));
    stream->used = (size_t)bytes;
    if (stream->used < stream->capacity) ++source;
    PetscCall(Flush(stream));
  }
  PetscCall(PetscFree(stream->buffer));
  PetscCall(PetscCommDestroy(&stream->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}
