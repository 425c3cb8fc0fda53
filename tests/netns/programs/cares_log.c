/*
 * Preloaded into a program, this prints what passes between c-ares and our socket functions:
 *
 *     server ADDRESS PORT     c-ares connects to one of its servers
 *     send HEX                c-ares hands a message over
 *     resend HEX              the same, but by c-ares's own decision after a time-out
 *     receive HEX             c-ares reads a message
 *     result HEX              c-ares returns a reply
 */
#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif
#define CARES_NO_DEPRECATED
#include <ares.h>
#include <dlfcn.h>
#include <netdb.h>
#include <stdbool.h>
#include <stdio.h>
#include <sys/uio.h>

static struct ares_socket_functions theirs;
static ares_callback their_callback;
static bool submitting;

static void print_message(const char *event, const void *data, ssize_t size)
{
    if (size <= 0)
        return;
    fprintf(stderr, "%s ", event);
    for (ssize_t i = 0; i < size; i++)
        fprintf(stderr, "%02x", ((const unsigned char *)data)[i]);
    fputc('\n', stderr);
}

static int on_connect(ares_socket_t socket, const struct sockaddr *address, ares_socklen_t size,
                      void *context)
{
    char host[NI_MAXHOST] = "";
    char port[NI_MAXSERV] = "";
    getnameinfo(address, size, host, sizeof host, port, sizeof port,
                NI_NUMERICHOST | NI_NUMERICSERV);
    fprintf(stderr, "server %s %s\n", host, port);
    return theirs.aconnect(socket, address, size, context);
}

static ares_ssize_t on_send(ares_socket_t socket, const struct iovec *pieces, int count,
                            void *context)
{
    for (int i = 0; i < count; i++)
        print_message(submitting ? "send" : "resend", pieces[i].iov_base,
                      (ssize_t)pieces[i].iov_len);
    return theirs.asendv(socket, pieces, count, context);
}

static ares_ssize_t on_receive(ares_socket_t socket, void *buffer, size_t room, int flags,
                               struct sockaddr *from, ares_socklen_t *from_size, void *context)
{
    const ares_ssize_t size =
        theirs.arecvfrom(socket, buffer, room, flags, from, from_size, context);
    if (size > 0)
        print_message("receive", buffer, size);
    return size;
}

static void on_result(void *context, int status, int timeouts, unsigned char *reply, int size)
{
    print_message("result", reply, size);
    their_callback(context, status, timeouts, reply, size);
}

void ares_set_socket_functions(ares_channel channel, const struct ares_socket_functions *funcs,
                               void *user_data)
{
    static struct ares_socket_functions ours;
    __typeof__(ares_set_socket_functions) *real = NULL;
    *(void **)&real = dlsym(RTLD_NEXT, "ares_set_socket_functions");
    theirs = *funcs;
    ours = (struct ares_socket_functions){theirs.asocket, theirs.aclose, on_connect, on_receive,
                                          on_send};
    real(channel, &ours, user_data);
}

void ares_send(ares_channel channel, const unsigned char *qbuf, int qlen, ares_callback callback,
               void *arg)
{
    __typeof__(ares_send) *real = NULL;
    *(void **)&real = dlsym(RTLD_NEXT, "ares_send");
    their_callback = callback;
    submitting = true;
    real(channel, qbuf, qlen, on_result, arg);
    submitting = false;
}
