/* The least that an E1.31 receiver can do: recvmmsg and memcpy, with a nap between batches.
 *
 * usage: floor PORT UNIVERSES [tick|follow PATH BYTES | ddp PORT BYTES]
 *   tick    also write the first BYTES of the canvas to PATH 40 times a second, whatever is there
 *   follow  write them when the last universe arrives, and take no nap
 *   ddp     as tick, but send them by DDP to that port of loopback, straight from the canvas
 * SIGUSR1 prints the packets kept so far.
 */
#define _GNU_SOURCE
#include <arpa/inet.h>
#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <time.h>
#include <unistd.h>

enum { SLOTS = 510, HEADER = 126, BATCH = 512, TICK_NS = 25000000, DDP_HEADER = 10, DDP_BLOCK = 1440 };

static unsigned char *canvas;
static int output;
static size_t output_bytes;
static volatile sig_atomic_t asked;

static void ask(int signal) { asked = signal; }

static struct mmsghdr *blocks;
static size_t block_count;

static void prepare_ddp(int port) {
    struct sockaddr_in address = {AF_INET, htons(port), {htonl(INADDR_LOOPBACK)}, {0}};
    output = socket(AF_INET, SOCK_DGRAM, 0);
    if (connect(output, (void *)&address, sizeof address)) exit(1);
    block_count = (output_bytes + DDP_BLOCK - 1) / DDP_BLOCK;
    blocks = calloc(block_count, sizeof *blocks);
    struct iovec *parts = calloc(block_count, 2 * sizeof *parts);
    unsigned char *header = calloc(block_count, DDP_HEADER);
    for (size_t i = 0, at = 0; i < block_count; i++, at += DDP_BLOCK, header += DDP_HEADER) {
        size_t size = i + 1 < block_count ? DDP_BLOCK : output_bytes - at;
        unsigned char fields[] = {0x40 | (i + 1 == block_count), 0, 0x0B, 1,
                                  at >> 24, at >> 16, at >> 8, at, size >> 8, size};
        parts[2 * i] = (struct iovec){memcpy(header, fields, DDP_HEADER), DDP_HEADER};
        parts[2 * i + 1] = (struct iovec){canvas + at, size};
        blocks[i].msg_hdr = (struct msghdr){.msg_iov = parts + 2 * i, .msg_iovlen = 2};
    }
}

static void flush(void) {
    for (size_t sent = 0; sent < block_count;) {
        int n = sendmmsg(output, blocks + sent, block_count - sent, 0);
        if (n < 0 && errno != EINTR) exit(1);
        if (n > 0) sent += n;
    }
    if (!blocks && write(output, canvas, output_bytes) < 0) exit(1);
}

static void *tick(void *unused) {
    struct timespec t;
    clock_gettime(CLOCK_MONOTONIC, &t);
    for (;;) {
        t.tv_nsec += TICK_NS, t.tv_sec += t.tv_nsec / 1000000000, t.tv_nsec %= 1000000000;
        clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &t, NULL);
        flush();
    }
    return unused;
}

int main(int count, char **arguments) {
    int universes = atoi(arguments[2]), follows = count > 3 && *arguments[3] == 'f';
    int fd = socket(AF_INET, SOCK_DGRAM, 0), size = 1 << 24;
    struct sockaddr_in address = {AF_INET, htons(atoi(arguments[1])), {htonl(INADDR_LOOPBACK)}, {0}};
    if (setsockopt(fd, SOL_SOCKET, SO_RCVBUFFORCE, &size, sizeof size))
        setsockopt(fd, SOL_SOCKET, SO_RCVBUF, &size, sizeof size);
    if (bind(fd, (void *)&address, sizeof address)) return perror("floor"), 1;
    canvas = calloc(universes, SLOTS);
    if (count > 3) output_bytes = atoi(arguments[5]);
    if (count > 3 && *arguments[3] == 'd') prepare_ddp(atoi(arguments[4]));
    else if (count > 3) output = open(arguments[4], O_WRONLY);
    pthread_t thread;
    if (count > 3 && !follows) pthread_create(&thread, NULL, tick, NULL);
    sigaction(SIGUSR1, &(struct sigaction){.sa_handler = ask}, NULL);

    static unsigned char packets[BATCH][640];
    static struct iovec parts[BATCH];
    static struct mmsghdr messages[BATCH];
    for (int i = 0; i < BATCH; i++) {
        parts[i] = (struct iovec){packets[i], sizeof packets[i]};
        messages[i].msg_hdr = (struct msghdr){.msg_iov = parts + i, .msg_iovlen = 1};
    }
    puts("Ready"), fflush(stdout);
    for (long kept = 0;;) {
        int n = recvmmsg(fd, messages, BATCH, MSG_WAITFORONE, NULL);
        for (int i = 0; i < n; i++) {
            int index = (packets[i][113] << 8 | packets[i][114]) - 1;
            if (messages[i].msg_len != HEADER + SLOTS || index < 0 || index >= universes) continue;
            memcpy(canvas + index * SLOTS, packets[i] + HEADER, SLOTS);
            kept++;
            if (follows && index == universes - 1) flush();
        }
        if (asked) printf("%ld\n", kept), fflush(stdout), asked = 0;
        if (n > 0 && n < BATCH && !follows) usleep(1000);
    }
}
