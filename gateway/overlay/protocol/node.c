#include "gateway/overlay/protocol/node.h"

#include "common/dns/builder.h"

bool node_send(struct overlay *overlay, const struct endpoint *to, struct packet_parts parts)
{
    static const struct entity_details plain = {.type = ROUTE_TREE};
    uint8_t datagram[OVERLAY_DATAGRAM_SIZE];
    parts.sender = &overlay->self;
    if (parts.details == NULL)
        parts.details = &plain;
    const size_t size = packet_write(datagram, &parts, overlay->config.key);
    if (size == 0) {
        overlay->counters[OVERLAY_COUNT_OVER_LIMIT]++;
        return false;
    }
    overlay->counters[OVERLAY_COUNT_SENT]++;
    overlay->hooks.send(overlay->hooks.context, to, datagram, size);
    return true;
}

void node_send_bare(struct overlay *overlay, const struct endpoint *to, enum packet_kind kind,
                    uint16_t rcode, const struct envelope *envelope, const struct writer *others)
{
    uint8_t body[DNS_HEADER_SIZE];
    struct builder builder;
    builder_start(&builder, body, sizeof body, 0, kind == PACKET_JOIN ? 0 : DNS_FLAG_QR);
    builder.opcode = kind == PACKET_RECEIPT ? PACKET_OPCODE_STATUS : DNS_OPCODE_JOIN;
    builder.rcode = rcode;
    if (kind == PACKET_CONFIRMATION && rcode == DNS_RCODE_NOERROR)
        builder.flags |= PACKET_FLAG_CA;
    node_send(overlay, to,
              (struct packet_parts){.body = body,
                                    .body_size = builder_finish(&builder),
                                    .others = others != NULL ? others->data : NULL,
                                    .others_size = others != NULL ? others->at : 0,
                                    .envelope = envelope});
}

void node_report(struct overlay *overlay, enum overlay_event event,
                 const struct overlay_server *server)
{
    overlay->hooks.report(overlay->hooks.context, event, server);
}

bool node_approves(const struct overlay *overlay, const uint8_t *key_name,
                   const struct overlay_server *server)
{
    for (size_t i = 0; i < server->seat_count; i++) {
        if (!overlay_config_approves(&overlay->config, key_name, &server->seats[i].domain))
            return false;
    }
    return true;
}
