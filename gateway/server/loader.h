/*
 * Builds the catalog for a configuration in short steps, between which the previous catalog goes on
 * answering queries and taking updates.
 */
#ifndef MANET_GATEWAY_SERVER_LOADER_H
#define MANET_GATEWAY_SERVER_LOADER_H

#include "gateway/server/catalog.h"
#include "gateway/zone/file.h"
#include "gateway/zone/journal.h"

struct loader;

/*
 * A zone takes its dynamic records from `previous` if that has the zone, and else from the journal.
 * Either may be NULL. The settings must outlive the catalog. Returns NULL if memory is short.
 */
struct loader *loader_new(const struct gateway_settings *settings, const struct catalog *previous,
                          struct journal *journal, uint64_t seed);
/* Once it is done, the catalog must be taken into use before the previous one changes again. */
enum progress loader_step(struct loader *loader, char error[ERROR_SIZE]);
/* Frees the loader, and returns its catalog, whether or not that is complete. */
struct catalog *loader_finish(struct loader *loader);

/* All of these at once, with no previous catalog. Returns NULL on failure. */
struct catalog *catalog_load(const struct gateway_settings *settings, struct journal *journal,
                             uint64_t seed, char error[ERROR_SIZE]);

#endif
