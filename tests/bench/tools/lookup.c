/*
 * Times getaddrinfo().
 *
 *     lookup each NAME FAMILY found|missing WARM-UP COUNT PAUSE-US    seconds, a line a call
 *     lookup rate NAME FAMILY THREADS COUNT                           calls a second
 *     lookup module NAME FAMILY THREADS COUNT                         the same, past glibc
 *
 * NAME may be a list with commas, looked up in turn.
 * FAMILY is 4, 6 or 0 for both. Any other outcome than the expected one is an error.
 */
#include <dlfcn.h>
#include <netdb.h>
#include <nss.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

enum {
    MOST_THREADS = 16,
    MOST_NAMES = 2048
};

struct job {
    const char *names[MOST_NAMES];
    size_t name_count;
    struct addrinfo hints;
    nss_gethostbyname2_r *module; /* NULL unless it is called directly */
    bool found;
    long count;
};

static double seconds_now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + (double)now.tv_nsec * 1e-9;
}

static void job_call_module(const struct job *job, const char *name)
{
    struct hostent host;
    char buffer[1024];
    int errors[2];
    if (job->module(name, job->hints.ai_family, &host, buffer, sizeof buffer, errors, errors + 1) !=
        NSS_STATUS_SUCCESS)
        exit(EXIT_FAILURE);
}

static void job_look_up(const struct job *job, long turn)
{
    const char *name = job->names[(size_t)turn % job->name_count];
    struct addrinfo *result = NULL;
    if (job->module != NULL) {
        job_call_module(job, name);
        return;
    }
    const int error = getaddrinfo(name, NULL, &job->hints, &result);
    if ((error == 0) != job->found) {
        fprintf(stderr, "%s: %s\n", name, error != 0 ? gai_strerror(error) : "found");
        exit(EXIT_FAILURE);
    }
    if (error == 0)
        freeaddrinfo(result);
}

static void *job_repeat(void *argument)
{
    const struct job *job = argument;
    for (long i = 0; i < job->count; i++)
        job_look_up(job, i);
    return NULL;
}

static void job_time_each(const struct job *job, long warm_up, long pause_us)
{
    for (long i = -warm_up; i < job->count; i++) {
        const double start = seconds_now();
        job_look_up(job, warm_up + i);
        const double elapsed = seconds_now() - start;
        if (i >= 0)
            printf("%.9f\n", elapsed);
        if (pause_us > 0)
            usleep((useconds_t)pause_us);
    }
}

static bool job_time_threads(struct job *job, long count)
{
    pthread_t threads[MOST_THREADS];
    if (count > MOST_THREADS)
        return false;
    job_look_up(job, 0);
    const double start = seconds_now();
    for (long i = 0; i < count; i++) {
        if (pthread_create(&threads[i], NULL, job_repeat, job) != 0)
            exit(EXIT_FAILURE);
    }
    for (long i = 0; i < count; i++)
        pthread_join(threads[i], NULL);
    printf("%f\n", (double)(count * job->count) / (seconds_now() - start));
    return true;
}

static long number(const char *text)
{
    return strtol(text, NULL, 10);
}

int main(int argc, char **argv)
{
    if (argc < 6)
        return EXIT_FAILURE;
    const long version = number(argv[3]);
    struct job job = {.hints.ai_socktype = SOCK_STREAM, .found = true};
    while (argv[2] != NULL && job.name_count < MOST_NAMES)
        job.names[job.name_count++] = strsep(&argv[2], ",");
    if (job.name_count == 0)
        return EXIT_FAILURE;
    if (version != 0)
        job.hints.ai_family = version == 4 ? AF_INET : AF_INET6;
    if (strcmp(argv[1], "module") == 0) {
        *(void **)&job.module =
            dlsym(dlopen("libnss_manet.so.2", RTLD_NOW), "_nss_manet_gethostbyname2_r");
        if (job.module == NULL)
            return EXIT_FAILURE;
    }
    if (strcmp(argv[1], "each") != 0) {
        job.count = number(argv[5]);
        return job_time_threads(&job, number(argv[4])) ? EXIT_SUCCESS : EXIT_FAILURE;
    }
    if (argc != 8)
        return EXIT_FAILURE;
    job.found = strcmp(argv[4], "found") == 0;
    job.count = number(argv[6]);
    job_time_each(&job, number(argv[5]), number(argv[7]));
    return EXIT_SUCCESS;
}
