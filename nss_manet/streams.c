/*
 * A distribution's libconfig.a is compiled for programs: it expects the standard streams' variables
 * in its own object, which a shared library cannot offer. The linker's --wrap gives it these
 * copies.
 */
#include <stdio.h>

extern FILE *__real_stdin, *__real_stdout, *__real_stderr;
FILE *__wrap_stdin, *__wrap_stdout, *__wrap_stderr;

__attribute__((constructor)) static void copy_streams(void)
{
    __wrap_stdin = __real_stdin;
    __wrap_stdout = __real_stdout;
    __wrap_stderr = __real_stderr;
}
