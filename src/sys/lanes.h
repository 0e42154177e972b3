/* The vector type of the instruction set that a *_simd.c file is being compiled for. */
#ifndef HDG_LANES_H
#define HDG_LANES_H

#include "sys/simd.h"

#ifndef HDG_ISA
  #define HDG_ISA generic
#endif

#define HDG_PASTE_(a, b)    a##_##b
#define HDG_PASTE(a, b)     HDG_PASTE_(a, b)
#define HDG_SIMD_NAME(name) HDG_PASTE(name, HDG_ISA)

#define HDG_LANES_generic 2
#define HDG_LANES_avx2    4
#define HDG_LANES_avx512  8
#define LANES             HDG_SIMD_NAME(HDG_LANES)

typedef PetscScalar Lanes __attribute__((vector_size(LANES * sizeof(PetscScalar)), may_alias));

/* For bodies whose callers pass constant sizes. */
#define HDG_INLINE static inline __attribute__((always_inline))

HDG_INLINE Lanes LanesSqrt(Lanes x)
{
  for (int lane = 0; lane < LANES; lane++) x[lane] = PetscSqrtReal(x[lane]);
  return x;
}

/* Loads single-precision numbers from any address. */
HDG_INLINE Lanes Widen(const float *x)
{
  Lanes wide;

  for (int lane = 0; lane < LANES; lane++) wide[lane] = x[lane];
  return wide;
}

HDG_INLINE void LanesZero(PetscInt n, Lanes *x)
{
  for (PetscInt i = 0; i < n; i++) x[i] = (Lanes){0};
}

#endif
