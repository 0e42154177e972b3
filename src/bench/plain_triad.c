static const char help[] = "Measures the memory bandwidth of all ranks together, and prints it as JSON in bytes a second.\n\
  -length N   doubles in each of a rank's three arrays; they must be far larger than the caches\n";

#include "sys/compat.h"

#define REPEATS 8
#define CHUNK   8 /* a fixed inner length lets the compiler vectorize at -O2 */

/* The update in place moves three reads and a write. STREAM's a = b + s c would hide a read of a that some machines make. */
static void Triad(PetscInt n, double *restrict a, const double *restrict b, const double *restrict c)
{
  for (PetscInt i = 0; i < n; i += CHUNK)
    for (PetscInt j = 0; j < CHUNK; j++) a[i + j] += b[i + j] * c[i + j];
}

int main(int argc, char *argv[])
{
  PetscInt    n = 1 << 25;
  PetscMPIInt ranks;
  double     *a, *b, *c, best = PETSC_MAX_REAL;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-length", &n, NULL));
  PetscCheck(n > 0 && n % CHUNK == 0, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "-length must be a positive multiple of %d", CHUNK);
  PetscCall(PetscCalloc3(n, &a, n, &b, n, &c));
  for (PetscInt i = 0; i < n; i++) b[i] = c[i] = 1;
  for (int repeat = 0; repeat < REPEATS; repeat++) {
    double seconds;

    PetscCallMPI(MPI_Barrier(PETSC_COMM_WORLD));
    seconds = -MPI_Wtime();
    Triad(n, a, b, c);
    PetscCallMPI(MPI_Barrier(PETSC_COMM_WORLD));
    seconds += MPI_Wtime();
    best = PetscMin(best, seconds);
  }
  PetscCheck(a[n - 1] == REPEATS, PETSC_COMM_SELF, PETSC_ERR_PLIB, "The triad gave a wrong sum");
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "{\"bandwidth\": %.4e}\n", 4.0 * sizeof(double) * (double)n * ranks / best));
  PetscCall(PetscFree3(a, b, c));
  PetscCall(PetscFinalize());
  return 0;
}
