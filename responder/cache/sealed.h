/*
 * A copy of the cache file that programs can map. A mapped file that someone cuts short kills its
 * readers with SIGBUS. The copy is a memfd with sealed size, which not even root can cut short.
 */
#ifndef MANET_RESPONDER_CACHE_SEALED_H
#define MANET_RESPONDER_CACHE_SEALED_H

#include <stdbool.h>
#include <stddef.h>
#include <sys/types.h>

struct sealed_copy {
    int fd;        /* -1 while there is no copy */
    int shared_fd; /* read-only, for other processes */
};

#define SEALED_COPY_NONE ((struct sealed_copy){-1, -1})

/* Copies the first `size` bytes of a file. Sets errno on failure. */
bool sealed_copy_make(struct sealed_copy *copy, int file, size_t size);

/* These do nothing while there is no copy. */

void sealed_copy_send(const struct sealed_copy *copy, int socket);
/* Repeats a write to the file. */
void sealed_copy_write(struct sealed_copy *copy, const void *bytes, size_t size, off_t offset);
/* Spoils the copy's header, so that every reader lets go of it at its next lookup. */
void sealed_copy_retire(struct sealed_copy *copy);

#endif
