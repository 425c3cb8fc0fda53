/*
 * A program that is awkward to be inside of. `caller MODE NAME ADDRESS` looks NAME up in the way
 * that MODE says, and fails unless it always gives ADDRESS ("-": no such name) and leaks nothing.
 */
#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif
#include <dirent.h>
#include <dlfcn.h>
#include <fcntl.h>
#include <limits.h>
#include <malloc.h>
#include <netdb.h>
#include <nss.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <unistd.h>

#define THREADS 8
#define ROUNDS 10
#define BUSY_LOOKUPS 1000000
#define HIGH_DESCRIPTOR 2000 /* beyond select() */

static const char *name;
static const char *expected;
static atomic_bool stop;

static void require(bool condition, const char *what)
{
    if (!condition) {
        printf("failed: %s\n", what);
        exit(EXIT_FAILURE);
    }
}

static bool resolves(void)
{
    struct addrinfo *found = NULL;
    bool seen = false;
    if (getaddrinfo(name, NULL, &(struct addrinfo){.ai_socktype = SOCK_STREAM}, &found) != 0)
        return strcmp(expected, "-") == 0;
    for (const struct addrinfo *each = found; each != NULL; each = each->ai_next) {
        char text[64] = "";
        getnameinfo(each->ai_addr, each->ai_addrlen, text, sizeof text, NULL, 0, NI_NUMERICHOST);
        seen |= strcmp(text, expected) == 0;
    }
    freeaddrinfo(found);
    return seen;
}

static void *look_up_once(void *unused)
{
    require(resolves(), "a lookup");
    return unused;
}

static void *look_up_rounds(void *unused)
{
    for (int i = 0; i < ROUNDS; i++)
        look_up_once(NULL);
    return unused;
}

static void *look_up_until_stopped(void *unused)
{
    while (!stop) {
        look_up_once(NULL);
        usleep(5000);
    }
    return unused;
}

static pthread_t start(void *(*body)(void *), const pthread_attr_t *attributes)
{
    pthread_t thread;
    require(pthread_create(&thread, attributes, body, NULL) == 0, "pthread_create");
    return thread;
}

static int count_entries(const char *path)
{
    int count = 0;
    DIR *directory = opendir(path);
    require(directory != NULL, path);
    while (readdir(directory) != NULL)
        count++;
    closedir(directory);
    return count;
}

static void once(void)
{
    look_up_once(NULL);
}

static void threads(void)
{
    pthread_t all[THREADS];
    for (int i = 0; i < THREADS; i++)
        all[i] = start(look_up_rounds, NULL);
    for (int i = 0; i < THREADS; i++)
        pthread_join(all[i], NULL);
}

/* Not through glibc, whose own locks a fork can leave taken for good. */
static void *stay_in_module(void *module)
{
    nss_gethostbyname4_r *entry = NULL;
    *(void **)&entry = dlsym(module, "_nss_manet_gethostbyname4_r");
    require(entry != NULL, "dlsym");
    for (int i = 0; i < BUSY_LOOKUPS && !stop; i++) {
        char buffer[1024];
        struct gaih_addrtuple *list = NULL;
        int errors[2];
        require(entry(name, &list, buffer, sizeof buffer, errors, errors + 1, NULL) ==
                    NSS_STATUS_SUCCESS,
                "a lookup during a fork");
    }
    return NULL;
}

static void forks(void)
{
    pthread_t busy;
    once();
    void *module = dlopen("libnss_manet.so.2", RTLD_NOW);
    require(module != NULL && pthread_create(&busy, NULL, stay_in_module, module) == 0, "dlopen");
    for (int i = 0; i < 3 * ROUNDS; i++) {
        int status = 0;
        const pid_t child = fork();
        if (child == 0)
            _exit(resolves() ? EXIT_SUCCESS : EXIT_FAILURE);
        require(waitpid(child, &status, 0) == child && status == 0, "a lookup after fork");
    }
    stop = true;
    pthread_join(busy, NULL);
}

static void on_alarm(int number)
{
    (void)number;
}

static void signals(void)
{
    const struct timeval often = {.tv_usec = 200};
    sigaction(SIGALRM, &(struct sigaction){.sa_handler = on_alarm}, NULL);
    setitimer(ITIMER_REAL, &(struct itimerval){often, often}, NULL);
    once();
    setitimer(ITIMER_REAL, &(struct itimerval){0}, NULL);
}

static void descriptors(void)
{
    struct rlimit limit;
    getrlimit(RLIMIT_NOFILE, &limit);
    limit.rlim_cur = HIGH_DESCRIPTOR + 8;
    require(setrlimit(RLIMIT_NOFILE, &limit) == 0, "setrlimit");
    close(STDIN_FILENO);
    once();
    while (open("/dev/null", O_RDONLY) < HIGH_DESCRIPTOR)
        continue;
    once();
    while (open("/dev/null", O_RDONLY) >= 0)
        continue;
    resolves(); /* with none left it may fail, but must come back */
    closefrom(STDERR_FILENO + 1);
    once();
}

static void small_stack(void)
{
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, (size_t)(2 * PTHREAD_STACK_MIN));
    pthread_join(start(look_up_once, &attributes), NULL);
}

/* The lookup must be one that waits. It has begun once it has a socket. */
static void cancel(void)
{
    const int before = count_entries("/proc/self/fd");
    const pthread_t thread = start(look_up_until_stopped, NULL);
    for (int seen = 0; seen < 10; usleep(1000))
        seen = count_entries("/proc/self/fd") > before ? seen + 1 : 0;
    pthread_cancel(thread);
    pthread_join(thread, NULL);
}

static void memory(void)
{
    look_up_rounds(NULL);
    const size_t before = mallinfo2().uordblks;
    for (int i = 0; i < 5; i++)
        look_up_rounds(NULL);
    require(mallinfo2().uordblks <= before, "memory leaked");
    require(count_entries("/proc/self/task") == 3, "a thread was started");
}

int main(int argc, char **argv)
{
    static const struct {
        const char *name;
        void (*run)(void);
    } modes[] = {
        {"once", once},       {"threads", threads},         {"forks", forks},
        {"signals", signals}, {"descriptors", descriptors}, {"small-stack", small_stack},
        {"cancel", cancel},   {"memory", memory},
    };
    require(argc == 4, "usage: caller MODE NAME ADDRESS");
    name = argv[2];
    expected = argv[3];
    const int before = count_entries("/proc/self/fd");
    for (size_t i = 0; i < sizeof modes / sizeof *modes; i++) {
        if (strcmp(argv[1], modes[i].name) == 0) {
            modes[i].run();
            require(count_entries("/proc/self/fd") == before, "a descriptor leaked");
            return EXIT_SUCCESS;
        }
    }
    require(false, "no such mode");
}
