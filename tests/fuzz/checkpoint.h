/*
 * Builds a fuzz target's starting state once, and brings it back for each input. Each input thus
 * starts from the same bytes, and a crash can be replayed from its input alone.
 *
 * A checkpoint is a copy of every block that our code allocated while it built the state. The
 * target is linked with $(CHECKPOINT_LINK_FLAGS), which sends malloc() and free() through here. A
 * freed block of the checkpoint is kept and poisoned, so ASan still reports a use after free. The
 * state must hold no descriptor and no memory of a shared library, and must change no static
 * variable.
 */
#ifndef MANET_TESTS_FUZZ_CHECKPOINT_H
#define MANET_TESTS_FUZZ_CHECKPOINT_H

#include <stddef.h>

/* All zero until its first use. */
struct checkpoint {
    void *state;
    struct checkpoint_block *blocks; /* sorted by address, once the state is built */
    size_t count;
};

/* Returns the state as `build` left it. Only the first call runs `build`. */
void *checkpoint_enter(struct checkpoint *checkpoint, void *(*build)(unsigned variant),
                       unsigned variant);
/* Call this after freeing the state as usual. It aborts if a block was leaked. */
void checkpoint_leave(struct checkpoint *checkpoint);

#endif
