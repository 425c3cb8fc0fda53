#include "cli/page/page.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>

#include "cli/daemon.h"
#include "cli/output/rows.h"
#include "cli/page/assets.h"
#include "cli/page/content.h"
#include "cli/page/template.h"
#include "cli/signals.h"
#include "cli/watch.h"
#include "common/clock.h"
#include "common/system/file.h"

/* Web servers tell two versions of a file apart by its time in whole seconds. */
#define WRITE_PAUSE_MS 1100

/*
 * A collection has every node send its records, and only a collection shows the tree. So there is
 * a pause between two, which grows with the mesh. It is several times as long where no node has
 * come or gone, and where the daemon has to collect for every listing.
 */
#define COLLECT_PAUSE_MS 10000
#define COLLECT_PAUSE_A_NODE_MS 300
#define PAUSES_IF_UNCHANGED 20
#define PAUSES_IF_POLLED 5

struct page {
    struct watch watch;
    const char *path; /* NULL for standard output */
    json_t *content;
    char *html; /* as last written */
    int64_t written_at;
    bool failed;

    bool polled;    /* the daemon collects for every listing */
    json_t *mapped; /* the IDs of the nodes in the last collection */
    int64_t collected_at;
    int64_t collection_due;
};

/* Sets the page's content. `reply` is that of the last request, and the caller frees it. */
static bool fetch(struct page *page, bool collect, struct reply *reply)
{
    if (!daemon_ask(reply, "status", NULL, DAEMON_QUICK_MS))
        return false;
    page->polled = !row_flag(reply->result, "directory") ||
                   (row_flag(reply->result, "in_sync") && !row_flag(reply->result, "complete"));
    reply_free(reply);
    if (!daemon_ask(reply, "who", json_pack("{sb}", "refresh", collect), DAEMON_SLOW_MS))
        return false;
    json_t *nodes = json_incref(reply->items);
    reply_free(reply);
    const bool fetched = daemon_ask(reply, "services", NULL, DAEMON_SLOW_MS);
    if (fetched) {
        json_t *last = page->content;
        page->content = content_new(nodes, reply->items);
        json_object_set(page->content, "time", json_object_get(last, "time"));
        json_decref(last);
    }
    json_decref(nodes);
    return fetched;
}

static json_t *time_now(void)
{
    char text[64] = "";
    const time_t now = time(NULL);
    struct tm parts;
    if (localtime_r(&now, &parts) != NULL)
        (void)strftime(text, sizeof text, "%Y-%m-%d %H:%M %Z", &parts);
    return json_string(text);
}

/* It replaces the file behind a link, and never a device or a folder. */
static bool write_file(const char *path, const char *html)
{
    struct stat status;
    if (stat(path, &status) == 0 && !S_ISREG(status.st_mode)) {
        cli_note("cannot write %s: it is not a regular file", path);
        return false;
    }
    char *real = realpath(path, NULL);
    const bool written = file_replace(real != NULL ? real : path, html, strlen(html), 0644);
    if (!written)
        cli_note("cannot write %s: %s", path, strerror(errno));
    free(real);
    return written;
}

/* Writes the page with the time of day, if anything else on it has changed. */
static void write_page(struct page *page)
{
    if (page->html != NULL) {
        char *html = template_fill(page_html, page->content);
        const bool unchanged = strcmp(html, page->html) == 0;
        free(html);
        if (unchanged)
            return;
        signals_wait(-1, page->written_at + WRITE_PAUSE_MS);
    }
    json_object_set_new(page->content, "time", time_now());
    free(page->html);
    page->html = template_fill(page_html, page->content);
    if (page->path == NULL)
        (void)fputs(page->html, stdout);
    else if (!write_file(page->path, page->html))
        page->failed = page->watch.ended = true;
    page->written_at = clock_now();
}

static void plan_refresh(struct page *page, bool collected)
{
    const json_t *nodes = json_object_get(page->content, "nodes");
    const int64_t pause =
        COLLECT_PAUSE_MS + COLLECT_PAUSE_A_NODE_MS * (int64_t)json_array_size(nodes);
    json_t *ids = json_array();
    for (size_t i = 0; i < json_array_size(nodes); i++)
        json_array_append(ids, json_object_get(json_array_get(nodes, i), "node"));
    if (collected) {
        json_decref(page->mapped);
        page->mapped = json_incref(ids);
        page->collected_at = clock_now();
    }
    page->collection_due =
        page->collected_at + pause * (json_equal(ids, page->mapped) ? PAUSES_IF_UNCHANGED : 1);
    json_decref(ids);

    page->watch.earliest = page->written_at + WRITE_PAUSE_MS;
    page->watch.latest = page->collection_due;
    if (page->polled)
        page->watch.earliest = page->watch.latest = clock_now() + pause * PAUSES_IF_POLLED;
}

static bool on_refresh(void *context)
{
    struct page *page = context;
    struct reply reply;
    const bool collect = clock_now() >= page->collection_due;
    if (collect) /* in case the listing fails, and is tried again at once */
        page->collection_due = clock_now() + COLLECT_PAUSE_MS;
    const bool fetched = fetch(page, collect, &reply);
    reply_free(&reply);
    if (fetched) {
        write_page(page);
        plan_refresh(page, collect);
    }
    return fetched;
}

static void on_lost(void *context)
{
    struct page *page = context;
    cli_note("lost manetd; waiting for it");
    if (page->content == NULL)
        return;
    json_object_set_new(page->content, "outdated", json_true());
    write_page(page);
}

static enum cli_status write_once(struct page *page)
{
    struct reply reply;
    if (fetch(page, true, &reply))
        write_page(page);
    return reply_finish(&reply);
}

enum cli_status command_page(const struct invocation *invocation)
{
    const char *path = invocation->operands[0];
    struct page page = {
        .watch = {.context = &page, .refresh = on_refresh, .lost = on_lost},
        .path = path != NULL && strcmp(path, "-") != 0 ? path : NULL,
    };
    if (cli_has(invocation, CLI_WATCH) && page.path == NULL)
        return cli_fail(CLI_USAGE, "page --watch needs a FILE to keep current");
    const enum cli_status status =
        cli_has(invocation, CLI_WATCH) ? watch_run(&page.watch) : write_once(&page);
    json_decref(page.content);
    json_decref(page.mapped);
    free(page.html);
    return page.failed ? CLI_FAILED : status;
}
