/* Each Check program defines suite_fill() and links tests/libsuite.a for its main(). */
#ifndef MANET_TESTS_SUITE_H
#define MANET_TESTS_SUITE_H

#include <check.h>

void suite_fill(TCase *tests);

#endif
