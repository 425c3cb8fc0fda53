#include "tests/unit/nss_fixture.h"

#include <check.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#define LIFETIME_MS 100000

struct fixture fixture;
static char directory[32];

/* The module's only way onto a network, which here would be the build machine's. */
ssize_t sendmsg(int fd, const struct msghdr *message, int flags)
{
    (void)fd;
    (void)message;
    (void)flags;
    fputs("a unit test tried to send a datagram\n", stderr);
    abort();
}

void fixture_set_up(void)
{
    snprintf(directory, sizeof directory, "/tmp/manet-nss-XXXXXX");
    ck_assert(mkdtemp(directory) != NULL && chdir(directory) == 0);
    FILE *config = fopen("manet.conf", "w");
    ck_assert_ptr_nonnull(config);
    fputs("domain = \"adhoc\"; key-file = \"/nonexistent\";\n", config);
    fclose(config);

    fixture.policy = (struct policy){.domain = "\5adhoc", .timeout_ms = 30000, .prefix_count = 1};
    fixture.policy.ttl = 90;
    fixture.policy.keyed = fixture.policy.ask_daemon = fixture.policy.short_names = true;
    ck_assert(prefix_from_text(&fixture.policy.prefixes[0], "fd00::/64"));
    fixture.writer = cache_writer_open(FIXTURE_CACHE, &fixture.policy, clock_now());
    ck_assert_ptr_nonnull(fixture.writer);
}

void fixture_tear_down(void)
{
    cache_writer_close(fixture.writer);
    unlink(FIXTURE_CACHE);
    unlink("manet.conf");
    unlink("dns");
    ck_assert_int_eq(rmdir(directory), 0);
}

void fixture_publish(void)
{
    cache_writer_publish(fixture.writer, &fixture.policy, 0, clock_now());
}

void fixture_put_host(const char *name, const char *addresses)
{
    uint8_t wire[NAME_SIZE];
    struct cache_entry entry;
    char text[ADDRESS_TEXT_SIZE];
    cache_entry_start(&entry, clock_now() + LIFETIME_MS, 7);
    for (int used = 0; sscanf(addresses, "%45s%n", text, &used) == 1; addresses += used) {
        struct address address;
        ck_assert(address_from_text(&address, text) && cache_entry_add_address(&entry, &address));
    }
    ck_assert(name_from_text(wire, name));
    ck_assert(cache_writer_put(fixture.writer, wire, &entry, clock_now()));
}

void fixture_put_reverse(const char *address, const char *name)
{
    uint8_t wire[NAME_SIZE];
    struct address parsed;
    struct cache_entry entry;
    cache_entry_start(&entry, clock_now() + LIFETIME_MS, 0);
    ck_assert(address_from_text(&parsed, address) && name_from_text(entry.target, name));
    address_to_reverse(&parsed, wire);
    ck_assert(cache_writer_put(fixture.writer, wire, &entry, clock_now()));
}
