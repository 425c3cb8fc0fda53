/* What the page shows, as the JSON object that fills page.html. */
#ifndef MANET_CLI_PAGE_CONTENT_H
#define MANET_CLI_PAGE_CONTENT_H

#include <jansson.h>

/* Takes the rows of `who` and `services`, and sorts and extends them. */
json_t *content_new(json_t *nodes, json_t *services);

#endif
