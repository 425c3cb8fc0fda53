/* The directory's tree, as the rows of `who` describe it. */
#ifndef MANET_CLI_TREE_H
#define MANET_CLI_TREE_H

#include <jansson.h>

/* No real tree is deeper. A deeper branch, or a loop of parents, becomes a separate tree. */
#define TREE_MOST_DEPTH 128

/*
 * Returns what `manetctl map --json` prints: a new row for each node, directly followed by those of
 * its subtree. It also sorts `rows` by name.
 */
json_t *tree_order(json_t *rows);

#endif
