/* Keeps the resident set small. */
#ifndef MANET_RESPONDER_HOST_MEMORY_H
#define MANET_RESPONDER_HOST_MEMORY_H

/*
 * Unmaps the pages of code and constants that loading and start-up have touched. Those that are
 * needed again come back from the page cache; the rest are then the first that the kernel reclaims.
 */
void memory_release_code(void);

#endif
