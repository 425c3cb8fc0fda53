/* Runs `conflict-hook` in the background, with no shell, and never waits for it. */
#ifndef MANET_RESPONDER_HOST_HOOK_H
#define MANET_RESPONDER_HOST_HOOK_H

/* Other nodes can cause conflicts at will, so runs are bounded in number, rate and time. */
enum {
    HOOK_MOST_RUNS = 16, /* within HOOK_TIME_MS, after which a run is killed */
    HOOK_TIME_MS = 30000,
};

struct event_base;
struct hooks;

/* Takes over SIGCHLD. NULL if memory is short. */
struct hooks *hooks_new(struct event_base *base);
/* Lets running programs go on. Accepts NULL. */
void hooks_free(struct hooks *hooks);

/* Starts `program ADDRESS RIVAL`. A failure, or a limit that is reached, is logged. */
void hooks_run(struct hooks *hooks, const char *program, const char *address, const char *rival);

#endif
