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

#if LANES > 2
  #include <immintrin.h>
#endif

typedef PetscScalar Lanes __attribute__((vector_size(LANES * sizeof(PetscScalar)), may_alias));

/* For bodies whose callers pass constant sizes. */
#define HDG_INLINE static inline __attribute__((always_inline))

/* Before a loop whose unrolling would only cost registers and compile time. */
#define HDG_KEEP_LOOP _Pragma("GCC unroll 1")

HDG_INLINE Lanes LanesSqrt(Lanes x)
{
  for (int lane = 0; lane < LANES; lane++) x[lane] = PetscSqrtReal(x[lane]);
  return x;
}

/* Loads single-precision numbers from any address. */
HDG_INLINE Lanes Widen(const float *x)
{
#if LANES == 8
  return _mm512_cvtps_pd(_mm256_loadu_ps(x)); /* GCC makes poor code of the portable form */
#elif LANES == 4
  return _mm256_cvtps_pd(_mm_loadu_ps(x));
#else
  return (Lanes){x[0], x[1]};
#endif
}

HDG_INLINE void LanesZero(PetscInt n, Lanes *x)
{
  for (PetscInt i = 0; i < n; i++) x[i] = (Lanes){0};
}

#endif
