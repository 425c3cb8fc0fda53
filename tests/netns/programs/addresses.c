/* Prints the addresses of a name. It is built statically, with musl and with glibc. */
#include <netdb.h>
#include <stdio.h>

int main(int argc, char **argv)
{
    struct addrinfo *found = NULL;
    if (argc != 2 ||
        getaddrinfo(argv[1], NULL, &(struct addrinfo){.ai_socktype = SOCK_STREAM}, &found) != 0)
        return 2;
    for (const struct addrinfo *each = found; each != NULL; each = each->ai_next) {
        char text[64] = "";
        getnameinfo(each->ai_addr, each->ai_addrlen, text, sizeof text, NULL, 0, NI_NUMERICHOST);
        puts(text);
    }
    freeaddrinfo(found);
    return 0;
}
