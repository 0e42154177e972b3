"""Reads and writes PETSc's binary matrices, vectors and index sets."""
import numpy as np
import scipy.sparse as sp

MAT, VEC, IS = 1211216, 1211214, 1211218


def read(path, integer):
    """The objects of a file whose integers have the given numpy type."""
    data, at, objects = path.read_bytes(), 0, []

    def take(kind, count):
        nonlocal at
        values = np.frombuffer(data, kind, count, at)
        at += values.nbytes
        return values.astype(float if kind == ">f8" else int)

    while at < len(data):
        kind, size = take(integer, 2)
        if kind == MAT:
            columns, entries = take(integer, 2)
            starts, indices = np.r_[0, np.cumsum(take(integer, size))], take(integer, entries)
            objects.append(sp.csr_matrix((take(">f8", entries), indices, starts), shape=(size, columns)))
        else:
            objects.append(take(">f8" if kind == VEC else integer, size))
    return objects


def write(path, objects, integer):
    with open(path, "wb") as file:
        for item in objects:
            if sp.issparse(item):
                item = item.tocsr().sorted_indices()
                integers, reals = np.r_[MAT, item.shape, item.nnz, np.diff(item.indptr), item.indices], item.data
            elif item.dtype.kind == "f":
                integers, reals = np.r_[VEC, len(item)], item
            else:
                integers, reals = np.r_[IS, len(item), item], np.zeros(0)
            file.write(integers.astype(integer).tobytes() + reals.astype(">f8").tobytes())
