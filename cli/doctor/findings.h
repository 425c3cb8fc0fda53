/* What `manetctl doctor` finds: an array of {"check", "status", "message", "fix"}. */
#ifndef MANET_CLI_DOCTOR_FINDINGS_H
#define MANET_CLI_DOCTOR_FINDINGS_H

#include <jansson.h>
#include <stdbool.h>

enum verdict {
    VERDICT_OK,
    VERDICT_WARNING, /* names resolve, but something deserves a look */
    VERDICT_PROBLEM,
};

/* `check` is a stable name for scripts. */
void findings_add(json_t *findings, const char *check, enum verdict verdict, const char *format,
                  ...) __attribute__((format(printf, 4, 5)));
/* Adds advice to the latest finding. */
void findings_fix(json_t *findings, const char *format, ...) __attribute__((format(printf, 2, 3)));
size_t findings_count(const json_t *findings, enum verdict verdict);
void findings_print(const json_t *findings);

#endif
