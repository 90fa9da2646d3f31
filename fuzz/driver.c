/* Runs a target on seeded cases without libFuzzer, and prints the digest of what it coded. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "harness.h"

int main(int argc, char **argv) {
    if (argc != 3) return fputs("usage: TARGET CASES SEED\n", stderr), 2;
    uint64_t state = strtoull(argv[2], NULL, 10);
    for (long cases = atol(argv[1]); cases > 0; cases--) {
        uint8_t input[1024];
        size_t size = fuzz_random(&state) % sizeof input;
        size >>= fuzz_random(&state) % 5;
        for (size_t i = 0; i < size; i++) input[i] = (uint8_t)fuzz_random(&state);
        LLVMFuzzerTestOneInput(input, size);
    }
    printf("%016" PRIx64 "\n", fuzz_digest());
    return 0;
}
