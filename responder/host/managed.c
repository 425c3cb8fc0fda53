#include "responder/host/managed.h"

#include <errno.h>
#include <string.h>

#include "common/system/log.h"

void managed_take(struct managed *managed, const struct address *address)
{
    struct state *state = managed->state;

    /* The address is saved first, so that after a crash we still know it as ours. */
    if (!address_equal(&state->address, address)) {
        const struct address old = state->address;
        managed_drop(managed, &old);
        state->address = *address;
        state_save(state);
    }
    managed->verified = true;
}

static bool unconfigure(const struct address *address)
{
    struct inventory inventory = {0};
    bool done = inventory_read(&inventory);

    for (size_t i = 0; i < inventory.address_count; i++) {
        const struct interface_address *entry = &inventory.addresses[i];
        /* If its prefix is shorter, someone else has configured it. */
        if (address_equal(&entry->address, address) && entry->on_link.length == address->size * 8)
            done &= inventory_change_address(entry->index, address, false);
    }
    inventory_free(&inventory);
    return done;
}

void managed_drop(struct managed *managed, const struct address *address)
{
    char text[ADDRESS_TEXT_SIZE];

    if (address->size == 0 || !address_equal(&managed->state->address, address))
        return;
    address_to_text(address, text);
    if (unconfigure(address))
        log_info("gave up the address %s", text);
    else
        log_error("cannot remove the address %s: %s", text, strerror(errno));
    managed->verified = false;
    managed->state->address = (struct address){0};
    state_save(managed->state);
}

void managed_confine(struct managed *managed, const struct prefix *prefix)
{
    const struct address address = managed->state->address;
    if (prefix->address.size == 0 || !prefix_contains(prefix, &address))
        managed_drop(managed, &address);
}

void managed_restore(const struct managed *managed, const struct inventory *inventory,
                     uint32_t home)
{
    const struct address *address = &managed->state->address;
    const struct interface *interface = inventory_interface(inventory, home);
    char text[ADDRESS_TEXT_SIZE];

    if (!managed->verified || interface == NULL || inventory_address(inventory, address) != NULL)
        return;
    address_to_text(address, text);
    if (inventory_change_address(home, address, true))
        log_info("configured the address %s on %s", text, interface->name);
    else
        log_error("cannot configure %s on %s: %s", text, interface->name, strerror(errno));
}
