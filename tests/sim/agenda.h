/* What is yet to happen in a simulation: by time, then in the order of entry. All zero is empty. */
#ifndef MANET_TESTS_SIM_AGENDA_H
#define MANET_TESTS_SIM_AGENDA_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* A datagram's arrival or, with no data, the timer of the node `to`. */
struct occurrence {
    int64_t time;
    uint64_t sequence;
    uint32_t from;
    uint32_t to;
    void *data; /* the agenda's, until it is taken */
    size_t size;
};

struct agenda {
    struct occurrence *heap;
    size_t count;
    size_t capacity;
    uint64_t sequence;
};

/* Ends the program if `allocated` is NULL. */
void *must(void *allocated);

void agenda_add(struct agenda *agenda, struct occurrence occurrence);
/* Takes the first occurrence, unless it lies after `end`. */
bool agenda_take(struct agenda *agenda, int64_t end, struct occurrence *occurrence);
void agenda_free(struct agenda *agenda);

#endif
