/* The daemon's status in Prometheus' text format, version 0.0.4. */
#ifndef MANET_CLI_OUTPUT_PROMETHEUS_H
#define MANET_CLI_OUTPUT_PROMETHEUS_H

#include <jansson.h>
#include <stdio.h>

void prometheus_write(FILE *out, const json_t *status);

#endif
