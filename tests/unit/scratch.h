/* A fixture that runs each test in an empty folder of its own. */
#ifndef MANET_TESTS_SCRATCH_H
#define MANET_TESTS_SCRATCH_H

#include <check.h>
#include <ftw.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

static char scratch_folder[] = "scratch-XXXXXX";

static inline void scratch_enter(void)
{
    ck_assert_ptr_nonnull(mkdtemp(scratch_folder));
    ck_assert_int_eq(chdir(scratch_folder), 0);
}

static inline int scratch_remove(const char *path, const struct stat *status, int kind,
                                 struct FTW *walk)
{
    (void)status;
    (void)kind;
    (void)walk;
    return remove(path);
}

static inline void scratch_leave(void)
{
    ck_assert_int_eq(chdir(".."), 0);
    ck_assert_int_eq(nftw(scratch_folder, scratch_remove, 8, FTW_DEPTH | FTW_PHYS), 0);
}

/* The start of a file, good until the next call. */
static inline const char *scratch_read(const char *path)
{
    static char text[1024];
    FILE *file = fopen(path, "r");
    ck_assert_ptr_nonnull(file);
    text[fread(text, 1, sizeof text - 1, file)] = '\0';
    fclose(file);
    return text;
}

#endif
