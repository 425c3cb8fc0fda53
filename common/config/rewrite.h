/*
 * Rewrites what people type as strict libconfig, line for line: setting names in lower case, each
 * list in parentheses, each scalar a string. Every syntax error is caught here, because libconfig
 * leaks on some, passes over others, and reads numbers differently from version to version.
 */
#ifndef MANET_COMMON_CONFIG_REWRITE_H
#define MANET_COMMON_CONFIG_REWRITE_H

#include "common/config/source.h"

/* The first character of each string says how the scalar was written. */
enum rewrite_form {
    REWRITE_QUOTED = 'q',
    REWRITE_JOINED = 'j', /* several quoted pieces in a row */
    REWRITE_BARE = 'b',
    REWRITE_CUT = 'c', /* bare, and ended by a # that may belong to it, as in `Room #3` */
};

/* A string for the caller to free; NULL on failure, with the source's error set. */
char *rewrite_source(const struct source *source);

#endif
