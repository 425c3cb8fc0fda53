#include "responder/mesh/link/packet.h"

/* Returns the kind of message, or 0 for one that we do not read. */
static uint8_t classify(struct packet *packet, uint16_t mesh_port)
{
    const struct message *message = &packet->message;
    const bool response = (message->flags & DNS_FLAG_QR) != 0;
    if (!option_find(message, &packet->option))
        packet->option = (struct mesh_option){0};
    uint8_t kind = packet->option.kind;
    if (kind == 0)
        kind = response ? OPTION_ANSWER : OPTION_QUERY;
    if (message->opcode != DNS_OPCODE_QUERY || response == (kind == OPTION_QUERY))
        return 0;

    /* Only a daemon can send from the mesh port, while any local user can send from another. */
    if (!packet->path.routed && packet->path.to.port != mesh_port) {
        packet->option.sender = 0;
        if (kind == OPTION_ANSWER)
            kind = OPTION_DUR;
    }
    if (kind > OPTION_DUR)
        return packet->option.sender != 0 ? kind : 0;
    return message->has_question && message->question.class == DNS_CLASS_IN ? kind : 0;
}

static uint16_t find_stamp(const struct packet *packet)
{
    struct reader option;
    if (packet->kind > OPTION_DUR)
        return packet->message.id;
    return message_option(&packet->message, STAMP_OPTION_CODE, &option) ? reader_u16(&option) : 0;
}

bool packet_read(struct packet *packet, const struct interfaces *interfaces,
                 const struct endpoint *from, bool to_group, const uint8_t *data, size_t size)
{
    struct context *context = interfaces->context;
    context->counters[MESH_PACKETS_RECEIVED]++;
    if (!interfaces_path_from(interfaces, from, to_group, &packet->path)) {
        context->counters[MESH_OFF_MESH]++;
        return false;
    }
    if (!message_parse(&packet->message, data, size)) {
        context->counters[MESH_MALFORMED]++;
        return false;
    }
    packet->kind = classify(packet, context->settings->port);
    packet->stamp = find_stamp(packet);
    packet->source = hash_bytes(1, &from->address, sizeof from->address) | 1;
    packet->to_group = to_group;
    packet->local = false;
    packet->neighbour = NULL;
    packet->signature.key = NULL;
    if (packet->option.sender == context->id)
        return false;
    interfaces_link_of(interfaces, &packet->path)->bytes_received +=
        path_frame_size(&packet->path, size);
    return packet->kind != 0;
}
