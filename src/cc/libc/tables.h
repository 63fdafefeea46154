/* Tables that bring an argument so near to a known value that a short series does the rest. */
#include "pair.h"

enum { STEPS = 128 };

/* Two to the power i / 128. */
extern const Pair __powers_of_two[STEPS];

/* The doubles from FIRST_ANCHORED up to twice that, in 128 runs of equally many. 1 is in the middle of its run. */
#define FIRST_ANCHORED 0x1.6bp-1
extern const struct anchor {
    /* The multiple of 2^-10 that is nearest to the inverse of the run's middle, or 1 for the run that has 1. */
    double inverse;
    /* Of 1 / `inverse`. Its high part is a multiple of 2^-40. */
    Pair log;
} __anchors[STEPS];

/* sin(i * pi / 64). Each high part is a multiple of 2^-26. */
extern const Pair __sines[STEPS];

/* For each multiple of 1 / 16 up to 6. */
enum { ERROR_STEPS = 6 * 16 };
extern const struct error_step {
    Pair erfc;
    /* That of erf. Its high part has 26 bits. */
    Pair slope;
} __error_steps[ERROR_STEPS + 1];
