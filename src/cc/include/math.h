#ifndef _MATH_H
#define _MATH_H
typedef float float_t;
typedef double double_t;
#define INFINITY (1.0f / 0.0f)
#define NAN (0.0f / 0.0f)
#define HUGE_VALF INFINITY
#define HUGE_VAL ((double)INFINITY)
#define HUGE_VALL ((long double)INFINITY)
#define FP_NAN 0
#define FP_INFINITE 1
#define FP_ZERO 2
#define FP_SUBNORMAL 3
#define FP_NORMAL 4
#define FP_ILOGB0 (-2147483647 - 1)
#define FP_ILOGBNAN FP_ILOGB0
#define MATH_ERRNO 1
#define MATH_ERREXCEPT 2
#define math_errhandling MATH_ERRNO
#define M_E 2.7182818284590452354
#define M_LOG2E 1.4426950408889634074
#define M_LOG10E 0.43429448190325182765
#define M_LN2 0.69314718055994530942
#define M_LN10 2.30258509299404568402
#define M_PI 3.14159265358979323846
#define M_PI_2 1.57079632679489661923
#define M_PI_4 0.78539816339744830962
#define M_1_PI 0.31830988618379067154
#define M_2_PI 0.63661977236758134308
#define M_2_SQRTPI 1.12837916709551257390
#define M_SQRT2 1.41421356237309504880
#define M_SQRT1_2 0.70710678118654752440

int __classify(double, double), __isnan(double), __isinf(double), __isfinite(double), __signbit(double);
int __unordered(double, double), __lessgreater(double, double);
#define fpclassify(x) __classify(x, sizeof(x) == 4 ? 0x1p-126 : 0x1p-1022)
#define isnormal(x) (fpclassify(x) == FP_NORMAL)
#define isnan(x) __isnan(x)
#define isinf(x) __isinf(x)
#define isfinite(x) __isfinite(x)
#define signbit(x) __signbit(x)
#define isunordered(x, y) __unordered(x, y)
#define islessgreater(x, y) __lessgreater(x, y)
#define isless(x, y) ((x) < (y))
#define islessequal(x, y) ((x) <= (y))
#define isgreater(x, y) ((x) > (y))
#define isgreaterequal(x, y) ((x) >= (y))

/* The functions whose float and long double forms just call the double one. */
/* Those given to WIDE may have a result that a double can hold, and a float cannot. */
#define __MATH_UNARY(X, WIDE)                                                                                          \
    X(acos) X(asin) X(atan) X(tan) X(acosh) X(asinh) X(atanh) X(tanh) X(log10) X(log1p) X(log2) X(logb)                \
    X(cbrt) X(erf) X(ceil) X(floor) X(nearbyint) X(rint) X(round) X(trunc)                                             \
    WIDE(cosh) WIDE(sinh) WIDE(exp2) WIDE(expm1) WIDE(erfc) WIDE(lgamma) WIDE(tgamma)
#define __MATH_BINARY(X, WIDE) X(fmod) X(remainder) X(copysign) X(fmax) X(fmin) WIDE(atan2) WIDE(hypot) WIDE(fdim)

#define __DECLARE_UNARY(name)                                                                                          \
    double name(double);                                                                                               \
    float name##f(float);                                                                                              \
    long double name##l(long double);
#define __DECLARE_BINARY(name)                                                                                         \
    double name(double, double);                                                                                       \
    float name##f(float, float);                                                                                       \
    long double name##l(long double, long double);
__MATH_UNARY(__DECLARE_UNARY, __DECLARE_UNARY)
__DECLARE_UNARY(fabs)
__DECLARE_UNARY(sqrt)
__DECLARE_UNARY(exp)
__DECLARE_UNARY(log)
__DECLARE_UNARY(sin)
__DECLARE_UNARY(cos)
__DECLARE_BINARY(pow)
__MATH_BINARY(__DECLARE_BINARY, __DECLARE_BINARY)
#define __DECLARE_OTHERS(T, s)                                                                                         \
    T frexp##s(T, int *), ldexp##s(T, int), scalbn##s(T, int), scalbln##s(T, long), modf##s(T, T *);                   \
    T nan##s(const char *), nextafter##s(T, T), fma##s(T, T, T), remquo##s(T, T, int *);                               \
    int ilogb##s(T);                                                                                                   \
    long lrint##s(T), lround##s(T);                                                                                    \
    long long llrint##s(T), llround##s(T);
__DECLARE_OTHERS(double, )
__DECLARE_OTHERS(float, f)
__DECLARE_OTHERS(long double, l)
#endif
