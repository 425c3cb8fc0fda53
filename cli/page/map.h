/* Lays the directory's tree out for the page: from left to right, with a row for each leaf. */
#ifndef MANET_CLI_PAGE_MAP_H
#define MANET_CLI_PAGE_MAP_H

#include <jansson.h>

/* Adds the members that the map in page.html needs, unless no node has a parent. */
void map_add(json_t *page, json_t *nodes);

#endif
