#include "responder/host/privileges.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/capability.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "common/system/file.h"

#define FIRST_OPEN_PORT 1024
#define CAPABILITY_COUNT 64UL

/* Every capability that we may keep is among the first 32. */
static uint32_t permitted(void)
{
    struct __user_cap_header_struct header = {.version = _LINUX_CAPABILITY_VERSION_3};
    struct __user_cap_data_struct sets[_LINUX_CAPABILITY_U32S_3] = {0};
    return syscall(SYS_capget, &header, sets) == 0 ? sets[0].permitted : 0;
}

static bool set_capabilities(uint32_t effective, uint32_t held, uint32_t inheritable)
{
    struct __user_cap_header_struct header = {.version = _LINUX_CAPABILITY_VERSION_3};
    struct __user_cap_data_struct sets[_LINUX_CAPABILITY_U32S_3] = {
        {.effective = effective, .permitted = held, .inheritable = inheritable}};
    return syscall(SYS_capset, &header, sets) == 0;
}

bool privileges_may_configure_addresses(void)
{
    return (permitted() & CAP_TO_MASK(CAP_NET_ADMIN)) != 0;
}

static uint32_t network_needs(const struct settings *settings)
{
    bool low_port = settings->port < FIRST_OPEN_PORT;
    for (size_t i = 0; i < settings->listen_count; i++)
        low_port |= settings->listen[i].port < FIRST_OPEN_PORT;

    /* The hook is there to change addresses, so it needs the capability too. */
    const bool renumbers =
        settings->address_prefix.address.size > 0 || settings->conflict_hook != NULL;
    return (low_port ? CAP_TO_MASK(CAP_NET_BIND_SERVICE) : 0U) |
           (renumbers ? CAP_TO_MASK(CAP_NET_ADMIN) : 0U);
}

static bool may_not_write(const char *path)
{
    return faccessat(AT_FDCWD, path, W_OK | X_OK, AT_EACCESS) != 0 && errno == EACCES;
}

/* This tries the files, so no capability may be in effect when it runs. */
static uint32_t file_needs(const struct settings *settings, const char *config_path)
{
    if (may_not_write(MANET_RUN_DIR) || may_not_write(MANET_STATE_DIR))
        return CAP_TO_MASK(CAP_DAC_OVERRIDE);
    bool forbidden = file_is_forbidden(config_path) || file_is_forbidden(settings->key_file);
    for (size_t i = 0; i < settings->host_file_count; i++)
        forbidden |= file_is_forbidden(settings->host_files[i]);
    return forbidden ? CAP_TO_MASK(CAP_DAC_READ_SEARCH) : 0U;
}

bool privileges_restrict(const struct settings *settings, const char *config_path)
{
    const uint32_t held = permitted();
    const bool for_hook = settings->conflict_hook != NULL &&
                          prctl(PR_CAP_AMBIENT, PR_CAP_AMBIENT_IS_SET, CAP_NET_ADMIN, 0, 0) == 1;
    const uint32_t inheritable = for_hook ? CAP_TO_MASK(CAP_NET_ADMIN) : 0U;

    if (!set_capabilities(0, held, inheritable))
        return false;
    const uint32_t kept = held & (network_needs(settings) | file_needs(settings, config_path));
    if (!set_capabilities(held, held, inheritable))
        return false;
    /* This takes CAP_SETPCAP. Without it, no_new_privs still keeps the rest out of reach. */
    for (unsigned long i = 0; i < CAPABILITY_COUNT; i++)
        if (((uint64_t)kept >> i & 1) == 0)
            prctl(PR_CAPBSET_DROP, i, 0, 0, 0);
    return set_capabilities(kept, kept, inheritable) && prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0;
}
