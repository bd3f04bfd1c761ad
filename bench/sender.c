/* A paced sender, light enough not to be the limit. It sends to loopback only.
 *
 * usage: sender KEY=VALUE...
 *   protocol=e131|artnet|ddp  port=N  also=N (a second port)  universes=N  fps=F  seconds=F
 *   source=N   which CID, and which address in 127.0.0.0/8
 *   gap_us=F   space the packets of a frame, as a slower wire would
 *   sync=1     end each frame with a sync or a push
 *   push=1     set DDP's push flag on each frame's last block, as xLights does
 *   solid=1    every level is the frame's number; otherwise levels are noise, new in each frame
 *   numbered=1 as solid, but only in the first packet of each frame
 *   flood=1    no pacing, and the kernel cuts up the datagrams;  junk=1  spoil their headers
 *   code=N     the E1.31 start code
 *   times=FILE write when each frame's last packet was sent, and the longest pause before one
 * It prints the packets and the frames sent.
 */
#define _GNU_SOURCE
#include <arpa/inet.h>
#include <math.h>
#include <netinet/udp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <time.h>

enum { SLOTS = 510, DDP_BLOCK = 1440, NOISE = 1 << 16, CHUNK = 64, FLOOD_SEGMENTS = 64 };

static char **options;

static const char *text(const char *key, const char *otherwise) {
    for (char **each = options; *each; each++)
        if (!strncmp(*each, key, strlen(key)) && (*each)[strlen(key)] == '=')
            return *each + strlen(key) + 1;
    return otherwise;
}

static double number(const char *key, double otherwise) {
    return text(key, NULL) ? atof(text(key, NULL)) : otherwise;
}

static double now(void) {
    struct timespec t;
    clock_gettime(CLOCK_MONOTONIC, &t);
    return t.tv_sec + t.tv_nsec / 1e9;
}

static void sleep_until(double time) {
    struct timespec t = {(time_t)time, (long)((time - (time_t)time) * 1e9)};
    clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &t, NULL);
}

static void put16(unsigned char *at, int value) { at[0] = value >> 8, at[1] = value; }

static void acn_root(unsigned char *h, int size, int root, int framing, int source) {
    memcpy(h, "\0\x10\0\0ASC-E1.17\0\0\0", 16);
    put16(h + 16, 0x7000 | (size - 16)), h[21] = root, h[22] = source;
    put16(h + 38, 0x7000 | (size - 38)), h[43] = framing;
}

/* Returns the header's size. */
static int data_header(unsigned char *h, char protocol, int index, int size, int source, int sync) {
    if (protocol == 'e') {
        acn_root(h, 126 + size, 4, 2, source);
        sprintf((char *)h + 44, "bench %d", source);
        h[108] = 100, put16(h + 109, sync ? 63999 : 0), put16(h + 113, index + 1);
        put16(h + 115, 0x7000 | (size + 11)), h[117] = 2, h[118] = 0xA1, h[122] = 1;
        put16(h + 123, size + 1), h[125] = number("code", 0);
        return 126;
    }
    if (protocol == 'a') {
        memcpy(h, "Art-Net\0\0\x50\0\x0e", 12);
        h[14] = index, h[15] = index >> 8, put16(h + 16, size);
        return 18;
    }
    h[0] = 0x40, h[2] = 0x0B, h[3] = 1, put16(h + 8, size);
    put16(h + 4, index * DDP_BLOCK >> 16), put16(h + 6, index * DDP_BLOCK);
    return 10;
}

static int sync_packet(unsigned char *h, char protocol, int source) {
    if (protocol == 'e') return acn_root(h, 49, 8, 1, source), put16(h + 45, 63999), 49;
    if (protocol == 'a') return memcpy(h, "Art-Net\0\0\x52\0\x0e", 12), 14;
    return h[0] = 0x41, h[3] = 1, 10;
}

static int open_socket(int source, int port) {
    int fd = socket(AF_INET, SOCK_DGRAM, 0);
    struct sockaddr_in from = {AF_INET, 0, {htonl(INADDR_LOOPBACK + source)}, {0}};
    struct sockaddr_in to = {AF_INET, htons(port), {htonl(INADDR_LOOPBACK)}, {0}};
    if (bind(fd, (void *)&from, sizeof from) || connect(fd, (void *)&to, sizeof to))
        perror("sender"), exit(1);
    return fd;
}

int main(int count, char **arguments) {
    (void)count, options = arguments + 1;
    char protocol = *text("protocol", "e131");
    int source = number("source", 0), sync = number("sync", 0), solid = number("solid", 0);
    int flood = number("flood", 0), channels = number("universes", 1) * SLOTS;
    int block = protocol == 'd' ? DDP_BLOCK : SLOTS, blocks = (channels + block - 1) / block;
    double fps = number("fps", 40), seconds = number("seconds", 1), gap = number("gap_us", 0) / 1e6;
    int sockets[2] = {open_socket(source, number("port", 5568)), -1};
    if (text("also", NULL)) sockets[1] = open_socket(source, number("also", 0));
    FILE *times = text("times", NULL) ? fopen(text("times", NULL), "w") : NULL;
    prctl(PR_SET_TIMERSLACK, 1);

    int numbered = number("numbered", 0);
    static unsigned char levels[NOISE + DDP_BLOCK], first[DDP_BLOCK];
    for (size_t i = 0; i < sizeof levels; i++) levels[i] = rand() >> 8;
    /* A flood of few universes repeats them, to fill each call. */
    int packets = flood && blocks < FLOOD_SEGMENTS ? FLOOD_SEGMENTS : blocks + sync;
    unsigned char (*headers)[128] = calloc(packets, 128);
    struct iovec *parts = calloc(2 * packets, sizeof *parts);
    struct mmsghdr *messages = calloc(packets, sizeof *messages);
    for (int i = 0; i < packets; i++) {
        int index = i % blocks, is_sync = sync && i == blocks;
        int size = is_sync ? 0 : index == blocks - 1 ? channels - index * block : block;
        parts[2 * i].iov_base = headers[i];
        parts[2 * i].iov_len = size ? data_header(headers[i], protocol, index, size, source, sync)
                                    : sync_packet(headers[i], protocol, source);
        parts[2 * i + 1].iov_len = size;
        messages[i].msg_hdr = (struct msghdr){.msg_iov = parts + 2 * i, .msg_iovlen = 2};
        if (protocol == 'd' && i == blocks - 1 && number("push", 0)) headers[i][0] |= 1;
        if (number("junk", 0)) headers[i][0] ^= 0xC0;
    }
    if (flood) {
        int size = parts[0].iov_len + parts[1].iov_len;
        setsockopt(sockets[0], SOL_UDP, UDP_SEGMENT, &size, sizeof size);
    }

    long sent = 0, frame = 0;
    double start = now();
    for (; flood ? now() - start < seconds : frame < fps * seconds; frame++) {
        if (!flood) sleep_until(start + frame / fps);
        if (solid) memset(levels, frame % 255 + 1, DDP_BLOCK);
        for (int i = 0; i < packets; i++) {
            int is_data = parts[2 * i + 1].iov_len > 0;
            long count = flood ? (frame * packets + i) / blocks : frame;
            if (protocol == 'e') headers[i][is_data ? 111 : 44] = count;
            if (protocol == 'a' && is_data) headers[i][12] = count % 255 + 1;
            if (protocol == 'd') headers[i][1] = frame % 15 + 1;
            parts[2 * i + 1].iov_base = levels + (solid ? 0 : (frame * 7919 + i * block) % NOISE);
        }
        if (numbered) parts[1].iov_base = memset(first, frame % 255 + 1, DDP_BLOCK);
        double began = now(), last = began, pause = 0;
        int step = flood ? FLOOD_SEGMENTS : gap ? 1 : CHUNK;
        for (int i = 0; i < packets; i += step) {
            int n = packets - i < step ? packets - i : step;
            if (gap) sleep_until(began + i * gap);
            pause = fmax(pause, now() - last), last = now();
            if (flood) {
                struct msghdr many = {.msg_iov = parts + 2 * i, .msg_iovlen = 2 * n};
                sent += sendmsg(sockets[0], &many, 0) > 0 ? n : 0;
                continue;
            }
            int done = sendmmsg(sockets[0], messages + i, n, 0);
            sent += done > 0 ? done : 0;
            if (sockets[1] >= 0) sendmmsg(sockets[1], messages + i, n, 0);
        }
        if (times) fprintf(times, "%.6f %.6f\n", last, fmax(pause, now() - last));
    }
    printf("%ld %ld\n", sent, frame);
    return 0;
}
