/*
 * Where the daemon's JSON values live. None outlasts a turn of the event loop, and in the heap they
 * would leave holes between the directory's entries that no allocator can give back.
 */
#ifndef MANET_RESPONDER_CONTROL_ARENA_H
#define MANET_RESPONDER_CONTROL_ARENA_H

/* Call before the first use of jansson. */
void arena_install(void);
/* Gives the used pages back to the system, unless a value is still alive. */
void arena_release(void);

#endif
