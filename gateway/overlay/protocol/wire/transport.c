#include "gateway/overlay/protocol/wire/transport.h"

#include "common/dns/builder.h"

bool overlay_transport_send(struct overlay_transport *transport, const struct endpoint *to,
                            struct packet_parts parts)
{
    static const struct entity_details plain = {.type = ROUTE_TREE};
    uint8_t datagram[OVERLAY_DATAGRAM_SIZE];
    parts.sender = transport->self;
    if (parts.details == NULL)
        parts.details = &plain;
    const size_t size = packet_write(datagram, &parts, transport->config->key);
    if (size == 0) {
        transport->counters.over_limit++;
        return false;
    }
    transport->counters.sent++;
    transport->send(transport->context, to, datagram, size);
    return true;
}

void overlay_transport_send_header(struct overlay_transport *transport, const struct endpoint *to,
                                   enum packet_kind kind, uint16_t rcode,
                                   const struct envelope *envelope, const struct writer *others)
{
    uint8_t body[DNS_HEADER_SIZE];
    struct builder builder;
    builder_start(&builder, body, sizeof body, 0, kind == PACKET_JOIN ? 0 : DNS_FLAG_QR);
    builder.opcode = kind == PACKET_RECEIPT ? PACKET_OPCODE_STATUS : DNS_OPCODE_JOIN;
    builder.rcode = rcode;
    if (kind == PACKET_CONFIRMATION && rcode == DNS_RCODE_NOERROR)
        builder.flags |= PACKET_FLAG_CA;
    overlay_transport_send(transport, to,
                           (struct packet_parts){.body = body,
                                                 .body_size = builder_finish(&builder),
                                                 .others = others != NULL ? others->data : NULL,
                                                 .others_size = others != NULL ? others->at : 0,
                                                 .envelope = envelope});
}

static void refuse(struct overlay_transport *transport, const struct packet *packet)
{
    const struct overlay_server *sender = &packet->sender.server;
    const struct envelope envelope = {.nonce = packet->envelope.nonce};
    transport->counters.unapproved++;
    overlay_report(&transport->listener, OVERLAY_UNAPPROVED, sender);
    if (packet->kind == PACKET_JOIN)
        overlay_transport_send_header(transport, &sender->endpoint, PACKET_CONFIRMATION,
                                      DNS_RCODE_REFUSED, &envelope, NULL);
}

bool overlay_transport_accept(struct overlay_transport *transport, struct packet *packet,
                              const struct endpoint *from, const uint8_t *data, size_t size)
{
    transport->counters.received++;
    if (!packet_parse(packet, data, size)) {
        transport->counters.malformed++;
        return false;
    }
    const struct overlay_server *sender = &packet->sender.server;
    const struct key *key = packet_verify(packet, transport->config->keyring);
    if (key == NULL) {
        transport->counters.bad_signature++;
        overlay_report(&transport->listener, OVERLAY_BAD_SIGNATURE,
                       &(struct overlay_server){.endpoint = *from});
        return false;
    }
    if (!endpoint_equal(from, &sender->endpoint) || sender->id == transport->self->id) {
        transport->counters.wrong_source++;
        return false;
    }
    if (!overlay_config_approves_server(transport->config, key_name(key), sender)) {
        refuse(transport, packet);
        return false;
    }
    return true;
}
