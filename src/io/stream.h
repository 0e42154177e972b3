/* Carries records from all ranks to rank 0, rank after rank, in pieces of bounded size. */
#ifndef HDG_STREAM_H
#define HDG_STREAM_H

#include "sys/compat.h"

enum { HDG_STREAM_BYTES = 1 << 19 };

/* Takes n records on rank 0, at most HDG_STREAM_BYTES of them; `first` have come before. */
typedef void HDGSinkFn(void *ctx, PetscInt64 first, size_t n, const void *records);

typedef struct {
  MPI_Comm    comm;
  PetscMPIInt rank, tag;
  HDGSinkFn  *sink;
  void       *ctx;
  size_t      recordSize, used, capacity; /* in bytes */
  PetscInt64  delivered;
  char       *buffer;
} HDGStream;

/* Begin and End are collective. No collective call may come between them: a rank's Put waits until the ranks below have ended. */
PetscErrorCode HDGStreamBegin(MPI_Comm comm, size_t recordSize, HDGSinkFn *sink, void *ctx, HDGStream *stream);
PetscErrorCode HDGStreamPut(HDGStream *stream, size_t n, const void *records);
PetscErrorCode HDGStreamEnd(HDGStream *stream);

#endif
