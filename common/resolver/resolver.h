/*
 * Asks the mesh one question through c-ares, and waits for the answer. The policy decides whether
 * the multicast groups or the local daemon are asked. No state is kept, so any number of threads
 * may ask at once.
 */
#ifndef MANET_COMMON_RESOLVER_RESOLVER_H
#define MANET_COMMON_RESOLVER_RESOLVER_H

#include "common/resolver/channel.h"

enum resolver_verdict {
    RESOLVER_ANSWERED, /* the name exists; it may have no record of the type */
    RESOLVER_MISSING,
    RESOLVER_REFUSED, /* the daemon says that it is no mesh name */
    RESOLVER_FAILED,  /* nobody could be asked, or the daemon or a gateway failed */
};

/*
 * Returns within the policy's tries. Where the daemon is asked it may take 150 ms more, or 3 s if
 * the daemon must ask another site. `answer` is valid for RESOLVER_ANSWERED.
 */
enum resolver_verdict resolver_ask(const struct view *view, const struct link_list *links,
                                   const struct resolver_question *question,
                                   struct resolver_answer *answer);

#endif
