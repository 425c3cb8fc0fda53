#include "cli/doctor/experiments.h"

#include <errno.h>
#include <netdb.h>
#include <netinet/in.h>
#include <poll.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>
#ifdef __GLIBC__
#include <nss.h>
#endif

#include "cli/daemon.h"
#include "cli/output/rows.h"
#include "common/clock.h"
#include "common/dns/types.h"
#include "common/system/file.h"
#include "common/system/socket.h"

#define DELIVERY_LOOKS 4
#define DELIVERY_PAUSE_MS 25
/* Long enough for the kernel to send its SYN a second time. */
#define CONNECT_PATIENCE_MS 2500

static void look_up(const char *sources, const char *name, struct nss_result *result)
{
    const struct addrinfo hints = {.ai_socktype = SOCK_STREAM};
    struct addrinfo *found = NULL;

#ifdef __GLIBC__
    /* This also keeps glibc from asking nscd. */
    if (sources != NULL)
        __nss_configure_lookup("hosts", sources);
#else
    (void)sources;
#endif
    result->error = getaddrinfo(name, NULL, &hints, &found);
    if (result->error == 0) {
        endpoint_from_sockaddr(&result->first, found->ai_addr);
        freeaddrinfo(found);
    }
}

/* A child does the lookup, since getaddrinfo() has no deadline and its sources cannot be reset. */
struct nss_result experiment_getaddrinfo(const char *sources, const char *name, unsigned patience_s)
{
    struct nss_result result = {.error = EAI_MEMORY};
    struct nss_result *shared =
        mmap(NULL, sizeof *shared, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (shared == MAP_FAILED)
        return result;

    const int64_t start = clock_now();
    shared->error = EAI_AGAIN;
    const pid_t child = fork();
    if (child == 0) {
        alarm(patience_s);
        look_up(sources, name, shared);
        _exit(0);
    }
    if (child > 0) {
        waitpid(child, NULL, 0);
        result = *shared;
        result.elapsed_ms = clock_now() - start;
    }
    munmap(shared, sizeof *shared);
    return result;
}

static long long packets_received(void)
{
    struct reply status;
    daemon_ask(&status, "status", NULL, DAEMON_QUICK_MS);
    const long long count =
        row_number(json_object_get(status.result, "counters"), "packets_received");
    reply_free(&status);
    return count;
}

/* With a hop limit of 0, the kernel only loops it back. Returns 0 or the error's number. */
static int send_to_self(const struct endpoint *group)
{
    static const uint8_t empty_response[DNS_HEADER_SIZE] = {[2] = DNS_FLAG_QR >> 8};
    const struct ip_mreqn interface = {.imr_ifindex = (int)group->ifindex};
    struct sockaddr_storage to;
    const socklen_t size = endpoint_to_sockaddr(group, &to);
    const int fd = socket(to.ss_family, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return errno;

    const bool ready =
        to.ss_family == AF_INET
            ? socket_set(fd, IPPROTO_IP, IP_MULTICAST_TTL, 0) &&
                  setsockopt(fd, IPPROTO_IP, IP_MULTICAST_IF, &interface, sizeof interface) == 0
            : socket_set(fd, IPPROTO_IPV6, IPV6_MULTICAST_HOPS, 0) &&
                  socket_set(fd, IPPROTO_IPV6, IPV6_MULTICAST_IF, interface.imr_ifindex);
    const bool sent = ready && sendto(fd, empty_response, sizeof empty_response, 0,
                                      (const struct sockaddr *)&to, size) >= 0;
    const int error = sent ? 0 : errno;
    file_close(fd);
    return error;
}

enum firewall_verdict experiment_firewall(const struct endpoint *group)
{
    const long long before = packets_received();
    const int error = send_to_self(group);

    if (error != 0)
        return error == EPERM ? FIREWALL_BLOCKS_OUTPUT : FIREWALL_OPEN;
    for (int i = 0; i < DELIVERY_LOOKS; i++) {
        poll(NULL, 0, i * DELIVERY_PAUSE_MS);
        if (packets_received() != before)
            return FIREWALL_OPEN;
    }
    return FIREWALL_BLOCKS_INPUT;
}

void experiment_connect(const struct endpoint *targets, size_t count, bool *answered)
{
    struct pollfd attempts[EXPERIMENT_MOST_ADDRESSES];
    const int64_t deadline = clock_now() + CONNECT_PATIENCE_MS;
    size_t waiting = 0;

    for (size_t i = 0; i < count; i++) {
        attempts[i] = (struct pollfd){socket_connect(&targets[i], SOCK_STREAM, NULL), POLLOUT, 0};
        answered[i] = attempts[i].fd < 0 && errno == ECONNREFUSED;
        waiting += attempts[i].fd >= 0;
    }
    for (int64_t left = CONNECT_PATIENCE_MS; waiting > 0 && left > 0;
         left = deadline - clock_now()) {
        poll(attempts, count, (int)left);
        for (size_t i = 0; i < count; i++) {
            int error = 0;
            socklen_t size = sizeof error;
            if (attempts[i].revents == 0)
                continue;
            getsockopt(attempts[i].fd, SOL_SOCKET, SO_ERROR, &error, &size);
            answered[i] = error == 0 || error == ECONNREFUSED;
            close(attempts[i].fd);
            attempts[i].fd = -1;
            waiting--;
        }
    }
    for (size_t i = 0; i < count; i++)
        file_close(attempts[i].fd);
}
