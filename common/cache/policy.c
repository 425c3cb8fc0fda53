#include "common/cache/policy.h"

enum {
    FLAG_SHORT_NAMES = 1,
    FLAG_KEYED = 2,
    FLAG_ASK_DAEMON = 4,
    FLAG_ONE_TRY = 8,
    FLAG_IPV4_NEIGHBOURS = 16,
};

void policy_from_settings(struct policy *policy, const struct settings *settings)
{
    *policy = (struct policy){
        .port = settings->port,
        .group6 = settings->group6,
        .group4 = settings->group4,
        .timeout_ms = settings->timeout_ms,
        .retries = settings->retries,
        .ttl = settings->ttl,
        .short_names = settings->short_names,
        .keyed = settings->key_file != NULL,
        .ask_daemon = settings->key_file != NULL || !settings->directory,
    };
    name_copy(policy->domain, settings->domain);
    for (size_t i = 0; i < settings->prefix_count; i++)
        policy_add_prefix(policy, &settings->prefixes[i]);
    policy_add_prefix(policy, &settings->address_prefix);
}

void policy_add_link(struct policy *policy, const struct policy_link *link)
{
    if (policy->link_count < POLICY_MOST_LINKS)
        policy->links[policy->link_count++] = *link;
}

void policy_add_prefix(struct policy *policy, const struct prefix *prefix)
{
    for (size_t i = 0; i < policy->prefix_count; i++) {
        const struct prefix *known = &policy->prefixes[i];
        if (known->length == prefix->length && address_equal(&known->address, &prefix->address))
            return;
    }
    if (prefix->address.size != 0 && policy->prefix_count < POLICY_MOST_PREFIXES)
        policy->prefixes[policy->prefix_count++] = *prefix;
}

bool policy_covers(const struct policy *policy, const uint8_t *name)
{
    for (; name[0] != 0; name = name_parent(name)) {
        if ((name[0] == policy->domain[0] && name_equal(name, policy->domain)) ||
            (name[0] == NAME_MANET[0] && name_equal(name, NAME_MANET)))
            return true;
    }
    return false;
}

static void write_address(struct writer *writer, const struct address *address)
{
    writer_u8(writer, address->size);
    writer_bytes(writer, address->bytes, address->size);
}

/* An address of `size` bytes or none; with `size` 0, of either family. */
static struct address read_address(struct reader *reader, uint8_t size)
{
    const uint8_t found = reader_u8(reader);
    const uint8_t *bytes = reader_take(reader, found);
    const struct address address = address_from_bytes(bytes, bytes != NULL ? found : 0);
    if (address.size != found || (found != 0 && size != 0 && found != size))
        reader->failed = true;
    return address;
}

void policy_write(struct writer *writer, const struct policy *policy)
{
    writer_u32(writer, (policy->short_names ? FLAG_SHORT_NAMES : 0U) |
                           (policy->keyed ? FLAG_KEYED : 0U) |
                           (policy->ask_daemon ? FLAG_ASK_DAEMON : 0U) |
                           (policy->one_try ? FLAG_ONE_TRY : 0U) |
                           (policy->ipv4_neighbours ? FLAG_IPV4_NEIGHBOURS : 0U));
    name_write(writer, policy->domain);
    writer_u16(writer, policy->port);
    write_address(writer, &policy->group6);
    write_address(writer, &policy->group4);
    writer_u32(writer, policy->timeout_ms);
    writer_u32(writer, policy->retries);
    writer_u32(writer, policy->ttl);
    writer_u8(writer, (uint8_t)policy->link_count);
    for (size_t i = 0; i < policy->link_count; i++) {
        writer_u32(writer, policy->links[i].ifindex);
        write_address(writer, &policy->links[i].source6);
        write_address(writer, &policy->links[i].source4);
    }
    writer_u8(writer, (uint8_t)policy->prefix_count);
    for (size_t i = 0; i < policy->prefix_count; i++) {
        write_address(writer, &policy->prefixes[i].address);
        writer_u8(writer, policy->prefixes[i].length);
    }
}

static void read_lists(struct reader *reader, struct policy *policy)
{
    policy->link_count = 0;
    for (unsigned left = reader_u8(reader); left > 0; left--) {
        struct policy_link link = {.ifindex = reader_u32(reader)};
        link.source6 = read_address(reader, 16);
        link.source4 = read_address(reader, 4);
        policy_add_link(policy, &link);
    }
    policy->prefix_count = 0;
    for (unsigned left = reader_u8(reader); left > 0; left--) {
        struct prefix prefix = {.address = read_address(reader, 0)};
        prefix.length = reader_u8(reader);
        policy_add_prefix(policy, &prefix);
    }
}

bool policy_read(struct reader *reader, struct policy *policy)
{
    const uint32_t flags = reader_u32(reader);
    policy->short_names = (flags & FLAG_SHORT_NAMES) != 0;
    policy->keyed = (flags & FLAG_KEYED) != 0;
    policy->ask_daemon = (flags & FLAG_ASK_DAEMON) != 0;
    policy->one_try = (flags & FLAG_ONE_TRY) != 0;
    policy->ipv4_neighbours = (flags & FLAG_IPV4_NEIGHBOURS) != 0;
    name_copy(policy->domain, name_take(reader));
    policy->port = reader_u16(reader);
    policy->group6 = read_address(reader, 16);
    policy->group4 = read_address(reader, 4);
    policy->timeout_ms = reader_u32(reader);
    policy->retries = reader_u32(reader);
    policy->ttl = reader_u32(reader);
    read_lists(reader, policy);
    return !reader->failed && policy->domain[0] != 0 && policy->timeout_ms > 0;
}
