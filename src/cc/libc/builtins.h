/* The builtins that are functions of the library under their own names. */
int __builtin_clz(unsigned), __builtin_clzl(unsigned long), __builtin_clzll(unsigned long long);
int __builtin_ctz(unsigned), __builtin_ctzl(unsigned long), __builtin_ctzll(unsigned long long);
int __builtin_clrsb(int), __builtin_clrsbl(long), __builtin_clrsbll(long long);
int __builtin_ffs(int), __builtin_ffsl(long), __builtin_ffsll(long long);
int __builtin_popcount(unsigned), __builtin_popcountl(unsigned long), __builtin_popcountll(unsigned long long);
int __builtin_parity(unsigned), __builtin_parityl(unsigned long), __builtin_parityll(unsigned long long);
unsigned short __builtin_bswap16(unsigned short);
unsigned __builtin_bswap32(unsigned);
unsigned long long __builtin_bswap64(unsigned long long);

int __builtin_isnan(double), __builtin_isnanf(float), __builtin_isnanl(long double);
int __builtin_isinf(double), __builtin_isinff(float), __builtin_isinfl(long double), __builtin_isinf_sign(double);
int __builtin_signbit(double), __builtin_signbitf(float), __builtin_signbitl(long double);
int __builtin_isfinite(double), __builtin_isunordered(double, double), __builtin_islessgreater(double, double);
double __builtin_powi(double, int);
float __builtin_powif(float, int);

void __builtin_trap(void), __builtin_unreachable(void);
