#include "responder/mesh/directory/download.h"

#include "responder/mesh/link/congestion.h"

#define LEAST_PAUSE_MS 20
#define PAUSE_ROUND_TRIPS 2

uint32_t download_term(const struct download *download, const struct version_vector *held,
                       size_t index)
{
    const struct node_version *page = &download->missing.entries[index];
    return digest_term(page->id, page->version) ^
           digest_term(page->id, vector_version(held, page->id));
}

bool download_add(struct download *download, struct context *context, uint64_t id, uint32_t version)
{
    if (download->missing.count == 0)
        *download = (struct download){.want_at = MAX_OF(download->want_at, context->now)};
    return vector_put(&download->missing, id, version);
}

size_t download_drop(struct download *download, uint64_t first, uint64_t last)
{
    struct version_vector *missing = &download->missing;
    const size_t start = vector_position(missing, first);
    size_t end = start;
    while (end < missing->count && missing->entries[end].id <= last)
        end++;
    if (end > start)
        vector_erase(missing, start, end - start);
    return end - start;
}

void download_progress(struct download *download, struct context *context, size_t neighbours)
{
    /* Our neighbours are likely to want the same pages, on the same channel. */
    const size_t pause = PAUSE_ROUND_TRIPS * (size_t)context->link_rtt * neighbours;
    download->tries = 0;
    download->want_at = context_after(context, (uint32_t)(LEAST_PAUSE_MS + pause / 2), pause);
}

size_t download_next(struct download *download, struct context *context, int64_t timeout,
                     uint64_t ids[DOWNLOAD_WINDOW])
{
    const struct version_vector *missing = &download->missing;
    const size_t window = context->link_rtt > CONGESTION_SLOW_MS ? 1 : DOWNLOAD_WINDOW;
    /* From a random start, so that a page which we cannot take hides no other. */
    const size_t start = random_below(&context->random, (uint32_t)missing->count);
    const size_t count = MIN_OF(window, missing->count);
    for (size_t i = 0; i < count; i++)
        ids[i] = missing->entries[(start + i) % missing->count].id;
    download->want_at = context->now + backoff(timeout, download->tries, 256 * timeout);
    count_up(&download->tries, UINT8_MAX);
    return count;
}
