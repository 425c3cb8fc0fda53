/* A zone with one of everything, for the gateway's tests and fuzz targets. */
#ifndef MANET_TESTS_ZONE_FIXTURE_H
#define MANET_TESTS_ZONE_FIXTURE_H

#include "gateway/zone/update.h"

#define FIXTURE_APEX ((const uint8_t *)"\4home")
#define FIXTURE_KEY ((const uint8_t *)"\3key")

extern const char fixture_zone_text[];
/* FIXTURE_KEY may change anything. */
extern const struct update_policy fixture_policy;

/* Aborts if the text does not load. */
struct zone *fixture_zone(const char *text);
/* The same names, records, TTLs, leases and serial. */
bool fixture_zones_equal(const struct zone *a, const struct zone *b);
/* Whether what a committed zone has worked out in advance agrees with its records. */
bool fixture_zone_is_sound(const struct zone *zone);
/* Aborts unless the lookup gives a message that parses and fits. */
void fixture_look_up(const struct zone *zone, const struct question *question, int64_t now,
                     size_t capacity);

#endif
