/* The flags that the daemons share: -c FILE, --check, --reload, -v, --help and --version. */
#ifndef MANET_COMMON_SYSTEM_FLAGS_H
#define MANET_COMMON_SYSTEM_FLAGS_H

#include <stdbool.h>

#define FLAGS_KEEP_GOING (-1)

struct flags {
    const char *config_path;
    bool check;
    bool reload;
    bool verbose;
};

/* Sets what is given, and leaves the rest. Returns an exit status, or FLAGS_KEEP_GOING. */
int flags_read(struct flags *flags, const char *program, const char *usage, int argc, char **argv);

#endif
