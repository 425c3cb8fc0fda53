/* Reads and sorts the JSON objects that listings are made of. Every function accepts NULL. */
#ifndef MANET_CLI_OUTPUT_ROWS_H
#define MANET_CLI_OUTPUT_ROWS_H

#include <jansson.h>
#include <stdbool.h>

/* "" unless the member is a string. */
const char *row_text(const json_t *row, const char *member);
/* 0 unless the member is an integer. */
long long row_number(const json_t *row, const char *member);
bool row_flag(const json_t *row, const char *member);
bool row_is(const json_t *row, const char *member, const char *text);

/* Compares in natural order, so that n2 comes before n10. */
int rows_compare_text(const char *a, const char *b);
int rows_compare_names(const json_t *a, const json_t *b);
void rows_sort(json_t *rows, int (*compare)(const json_t *a, const json_t *b));

#endif
