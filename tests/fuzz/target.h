/* What a fuzz target defines. It reports a broken property with abort(). */
#ifndef MANET_TESTS_FUZZ_TARGET_H
#define MANET_TESTS_FUZZ_TARGET_H

#include <stddef.h>
#include <stdint.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

#endif
