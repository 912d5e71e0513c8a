// Prints the float32 lane operations per second of one core, on independent multiplies and adds.
#include <stdio.h>
#include <time.h>

#ifdef __AVX512F__
#define LANES 16
#else
#define LANES 8
#endif
typedef float pack __attribute__((vector_size(4 * LANES)));

int main(void) {
    volatile float one = 1;
    const long rounds = 50000000;
    pack v[14], step = {0};
    step += one;
    for (int i = 0; i < 14; ++i) v[i] = step * (one + i);
    const clock_t began = clock();
    for (long round = 0; round < rounds; ++round) {
#pragma GCC unroll 14
        for (int i = 0; i < 14; ++i) v[i] = i % 2 ? v[i] * step : v[i] + step;
    }
    const double seconds = (double)(clock() - began) / CLOCKS_PER_SEC;
    for (int i = 0; i < 14; ++i) one += v[i][0] + v[i][7];
    printf("%g\n", rounds * 14 * LANES / seconds);
}
