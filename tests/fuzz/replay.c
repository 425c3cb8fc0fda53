/* Runs a fuzz target over its corpus, $srcdir/tests/fuzz/corpus/PROGRAM/, without libFuzzer. */
#include "tests/fuzz/target.h"

#include <glob.h>
#include <limits.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

static bool replay_file(const char *path)
{
    FILE *file = fopen(path, "rb");
    if (file == NULL)
        return false;
    struct stat status;
    const size_t size = fstat(fileno(file), &status) == 0 ? (size_t)status.st_size : 0;
    /* Of the exact size, so that ASan sees a read past the end. */
    uint8_t *data = malloc(size > 0 ? size : 1);
    const bool whole = data != NULL && fread(data, 1, size, file) == size;
    if (whole)
        LLVMFuzzerTestOneInput(data, size);
    free(data);
    return fclose(file) == 0 && whole;
}

__attribute__((weak)) int main(int argc, char **argv)
{
    const char *slash = argc > 0 ? strrchr(argv[0], '/') : NULL;
    const char *top = getenv("srcdir");
    char pattern[PATH_MAX];
    glob_t found;
    (void)snprintf(pattern, sizeof pattern, "%s/tests/fuzz/corpus/%s/*", top != NULL ? top : ".",
                   slash != NULL ? slash + 1 : argv[0]);
    if (glob(pattern, 0, NULL, &found) != 0) {
        (void)fprintf(stderr, "no corpus at %s\n", pattern);
        return EXIT_FAILURE;
    }
    int status = EXIT_SUCCESS;
    for (size_t i = 0; i < found.gl_pathc; i++) {
        if (!replay_file(found.gl_pathv[i])) {
            perror(found.gl_pathv[i]);
            status = EXIT_FAILURE;
        }
    }
    (void)printf("replayed %zu inputs\n", found.gl_pathc);
    globfree(&found);
    return status;
}
