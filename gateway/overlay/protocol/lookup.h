/* A lookup at its first server: attempts, the deadline, the answer's checks, SETAAL's wait. */
#ifndef MANET_GATEWAY_OVERLAY_PROTOCOL_LOOKUP_H
#define MANET_GATEWAY_OVERLAY_PROTOCOL_LOOKUP_H

#include "gateway/overlay/protocol/node.h"

#define QUESTION_MESSAGE_SIZE (DNS_HEADER_SIZE + NAME_SIZE + 4)

/* Writes a DNS message that holds the question alone, and returns its size. */
size_t lookup_write_question(uint8_t out[QUESTION_MESSAGE_SIZE],
                             const struct overlay_question *question, uint16_t flags,
                             uint16_t rcode);

void lookup_start(struct overlay *overlay, const struct overlay_question *question,
                  const struct endpoint *asker, struct overlay_sink sink);
/* Takes an answer from another server, and caches the route to it if it is the authority. */
void lookup_receive(struct overlay *overlay, const struct packet *packet);
void lookup_take_answer(struct overlay *overlay, const struct envelope *envelope,
                        const struct overlay_server *sender, const struct message *answer);
/* `silent` holds the server that sent `sender` no receipt, or nothing. */
void lookup_take_report(struct overlay *overlay, const struct envelope *envelope,
                        const struct overlay_server *sender, struct reader silent);
void lookup_tick(struct overlay *overlay);
void lookup_end_all(struct overlay *overlay);

#endif
