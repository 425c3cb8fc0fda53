/* The syntax of BIND's key files: `key "NAME" { algorithm ALGORITHM; secret "BASE64"; };` */
#ifndef MANET_COMMON_TSIG_KEYFILE_H
#define MANET_COMMON_TSIG_KEYFILE_H

#include "common/config/scanner.h"
#include "common/tsig/key.h"

/*
 * Reads the key statement at the scanner, and what blanks follow it. Errors never quote the file,
 * since any misplaced word may be a secret.
 */
bool keyfile_read_key(struct scanner *scanner, struct key *key, size_t *secret_size);

#endif
