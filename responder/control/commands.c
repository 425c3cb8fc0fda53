#include "responder/control/commands.h"

#include "responder/control/changes.h"
#include "responder/control/lookups.h"
#include "responder/control/publish.h"
#include "responder/control/services.h"
#include "responder/control/status.h"

/* The directory changes in bursts. A client hears once of all changes within this time. */
#define UPDATE_DELAY_MS 100

void commands_start(struct commands *commands, const struct control_host *host)
{
    commands->host = *host;
    status_add_command(&commands->host);
    lookup_commands_add(&commands->host);
    listings_add_commands(&commands->listings, &commands->host);
    services_add_commands(&commands->listings);
    publish_add_command(&commands->host);
    changes_add_commands(&commands->host);
}

void commands_name_changed(const struct commands *commands, const uint8_t *name)
{
    lookup_commands_wake(&commands->host, name, 0);
}

void commands_updated(const struct commands *commands)
{
    lookup_commands_wake(&commands->host, NULL, UPDATE_DELAY_MS);
    listings_updated(&commands->listings, UPDATE_DELAY_MS);
}

void commands_collected(struct commands *commands)
{
    listings_collected(&commands->listings);
}
