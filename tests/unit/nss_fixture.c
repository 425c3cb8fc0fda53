#include "tests/unit/nss_fixture.h"

#include <check.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "common/system/socket.h"
#include "nss_manet/hosts.h"

#define LIFETIME_MS 100000

struct fixture fixture;
static char directory[32];

/* The module's only way onto a network, which here would be the build machine's. */
ssize_t sendmsg(int fd, const struct msghdr *message, int flags)
{
    if (message->msg_name == NULL)
        return syscall(SYS_sendmsg, fd, message, flags);
    fputs("a unit test tried to send a datagram\n", stderr);
    abort();
}

void fixture_set_up(void)
{
    snprintf(directory, sizeof directory, "/tmp/manet-nss-XXXXXX");
    ck_assert(mkdtemp(directory) != NULL && chdir(directory) == 0);
    setenv("LOCALDOMAIN", "example.org", 1);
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
    unlink("map");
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

int fixture_count_mappings(void)
{
    char line[512];
    int count = 0;
    FILE *maps = fopen("/proc/self/maps", "r");
    ck_assert_ptr_nonnull(maps);
    while (fgets(line, sizeof line, maps) != NULL)
        count += strstr(line, "manet-cache") != NULL;
    fclose(maps);
    return count;
}

static void *share_cache(void *listener)
{
    for (int fd; (fd = accept(*(int *)listener, NULL, NULL)) >= 0; close(fd))
        cache_writer_share(fixture.writer, fd);
    return NULL;
}

void fixture_map_cache(void)
{
    struct sockaddr_un address;
    pthread_t thread;
    int listener = socket(AF_UNIX, SOCK_SEQPACKET, 0);
    ck_assert_int_ge(listener, 0);
    unlink("map");
    ck_assert(socket_unix_address(&address, "map"));
    ck_assert_int_eq(bind(listener, (struct sockaddr *)&address, sizeof address), 0);
    ck_assert_int_eq(listen(listener, 8), 0);
    ck_assert_int_eq(pthread_create(&thread, NULL, share_cache, &listener), 0);
    while (fixture_count_mappings() == 0) {
        char buffer[1024];
        struct gaih_addrtuple *list = NULL;
        int errors[2];
        _nss_manet_gethostbyname4_r("bare", &list, buffer, sizeof buffer, errors, errors + 1, NULL);
    }
    shutdown(listener, SHUT_RDWR);
    pthread_join(thread, NULL);
    close(listener);
}
