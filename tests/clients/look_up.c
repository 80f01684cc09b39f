/* Resolves a name as an application does, and at once sends a datagram there: look_up NAME PORT
 * TEXT */
#include <netdb.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>

int main(int count, char **words)
{
    struct addrinfo *found;

    if (count != 4)
        return 2;

    int result =
        getaddrinfo(words[1], words[2], &(struct addrinfo){.ai_socktype = SOCK_DGRAM}, &found);

    if (result != 0) {
        puts(result == EAI_NONAME ? "no such name" : "failed");
        return 0;
    }
    sendto(socket(found->ai_family, SOCK_DGRAM, 0), words[3], strlen(words[3]), 0, found->ai_addr,
           found->ai_addrlen);
    freeaddrinfo(found);
    puts("found");
    return 0;
}
