/* Whether glibc gets as far as the module, by the `hosts` line of nsswitch.conf. */
#ifndef MANET_CLI_DOCTOR_NSSWITCH_H
#define MANET_CLI_DOCTOR_NSSWITCH_H

#include <stddef.h>

enum nsswitch_verdict {
    NSSWITCH_GOOD,
    NSSWITCH_MISSING,
    NSSWITCH_HIDDEN, /* an earlier source returns for names that it lacks */
    NSSWITCH_LATE,   /* DNS is asked first */
};

struct nsswitch {
    enum nsswitch_verdict verdict;
    char culprit[96];   /* the source that is in the way, with its actions */
    char dns_source[8]; /* `dns` or `resolve`, if a missing mesh name gets that far; else "" */
};

struct nsswitch nsswitch_examine(const char *file_text);

#endif
