/* Long arithmetic: products of big numbers, powers modulo a prime, and a sieve of bits. */
#include <stdint.h>
#include <stdio.h>
#include <string.h>

enum { LIMBS = 700 };
typedef struct {
    int length;
    uint32_t limbs[2 * LIMBS];
} Big;

static void multiply(Big *product, const Big *a, const Big *b) {
    memset(product->limbs, 0, sizeof product->limbs);
    for (int i = 0; i < a->length; i++) {
        uint64_t carry = 0;
        for (int j = 0; j < b->length; j++) {
            carry += (uint64_t)a->limbs[i] * b->limbs[j] + product->limbs[i + j];
            product->limbs[i + j] = (uint32_t)carry;
            carry >>= 32;
        }
        product->limbs[i + b->length] = (uint32_t)carry;
    }
    product->length = a->length + b->length;
}

static uint32_t divide(Big *big, uint32_t divisor) {
    uint64_t rest = 0;
    for (int i = big->length - 1; i >= 0; i--) {
        rest = rest << 32 | big->limbs[i];
        big->limbs[i] = (uint32_t)(rest / divisor);
        rest %= divisor;
    }
    while (big->length > 0 && big->limbs[big->length - 1] == 0) big->length--;
    return (uint32_t)rest;
}

static int64_t power(int64_t base, int64_t exponent, int64_t modulus) {
    int64_t result = 1;
    for (; exponent > 0; exponent /= 2, base = base * base % modulus)
        if (exponent % 2) result = result * base % modulus;
    return result;
}

static int count_primes(uint32_t limit) {
    static uint64_t crossed[1 << 17];
    int count = 0;
    memset(crossed, 0, sizeof crossed);
    for (uint32_t n = 2; n * n < limit; n++)
        if (!(crossed[n / 64] >> n % 64 & 1))
            for (uint32_t m = n * n; m < limit; m += n) crossed[m / 64] |= 1ull << m % 64;
    for (uint32_t i = 0; i < limit / 64; i++) count += __builtin_popcountll(~crossed[i]);
    return count - 2;
}

int main(void) {
    static Big a, b, product;
    uint64_t check = 0;
    a.length = b.length = LIMBS;
    for (uint32_t round = 0; round < 40; round++) {
        for (uint32_t i = 0; i < LIMBS; i++) a.limbs[i] = (i + round) * 2654435761u, b.limbs[i] = ~i * 40503u;
        multiply(&product, &a, &b);
        multiply(&product, &b, &a);
        while (product.length > LIMBS + LIMBS / 2) check += divide(&product, 1000000000);
    }
    for (int n = 1; n < 400000; n++) check += (uint64_t)power(n, 1000000005 - n, 1000000007);
    for (uint32_t i = 0; i < 3; i++) check += (uint64_t)count_primes((1u << 23) - 64 * i);
    printf("%llu\n", (unsigned long long)check);
    return 0;
}
