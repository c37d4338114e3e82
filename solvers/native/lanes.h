/* A vector register of doubles, with the functions that FFCx's statements call.

   The arithmetic operators of C work on such vectors as they do on numbers. So each statement that
   FFCx writes for one quadrature point serves LANES of them. */
#pragma once

#ifdef __AVX512F__
#define LANES 8
#else
#define LANES 4
#endif

typedef double lanes __attribute__((vector_size(8 * LANES), aligned(8)));
typedef long long mask __attribute__((vector_size(8 * LANES), aligned(8)));

#define broadcast(number) ((double)(number) - (lanes){0})

/* A condition is kept in the bits of a vector. C has no ?:, &&, || or ! for those. */
#define choose(condition, yes, no) \
  ((lanes)(((mask)(condition) & (mask)(yes)) | (~(mask)(condition) & (mask)(no))))
#define both(a, b) ((mask)(a) & (mask)(b))
#define either(a, b) ((mask)(a) | (mask)(b))
#define opposite(a) (~(mask)(a))

/* A product that is zero if its first factor is, even where the second is not finite. */
#define switched(a, b) choose((a) == 0, broadcast(0), (a) * (b))

/* Unlike C's, these keep a NaN, which must reach Newton's method. */
#define fmin(a, b) choose(either((a) < (b), (a) != (a)), a, b)
#define fmax(a, b) choose(either((a) > (b), (a) != (a)), a, b)
#define fabs(a) ((mask)(a) & ~(mask)broadcast(-0.0))

#define LANEWISE(name, parameters, value) \
  static __attribute__((noinline, unused)) lanes name##_by_lane parameters { \
    for (int i = 0; i < LANES; i++) a[i] = value; \
    return a; \
  }
#define UNARY(name) LANEWISE(name, (lanes a), __builtin_##name(a[i]))

UNARY(sqrt) UNARY(exp) UNARY(log) UNARY(erf)
UNARY(sin) UNARY(cos) UNARY(tan) UNARY(asin) UNARY(acos) UNARY(atan)
UNARY(sinh) UNARY(cosh) UNARY(tanh)
LANEWISE(atan2, (lanes a, lanes b), __builtin_atan2(a[i], b[i]))
LANEWISE(pow, (lanes a, lanes b), b[i] == 2 ? a[i] * a[i] : __builtin_pow(a[i], b[i]))

#define sqrt sqrt_by_lane
#define exp exp_by_lane
#define log log_by_lane
#define erf erf_by_lane
#define sin sin_by_lane
#define cos cos_by_lane
#define tan tan_by_lane
#define asin asin_by_lane
#define acos acos_by_lane
#define atan atan_by_lane
#define sinh sinh_by_lane
#define cosh cosh_by_lane
#define tanh tanh_by_lane
#define atan2 atan2_by_lane
#define pow pow_by_lane
