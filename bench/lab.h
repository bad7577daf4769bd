// What the relay and the load generator share: the addresses of the benchmark's two namespaces, and batches.
#include <arpa/inet.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <time.h>

#define GATEWAY "192.0.2.1"
#define LOAD "192.0.2.2"
enum { GATEWAY_PORT = 5000, LOAD_PORT = 6000, MPLS_PORT = 6635, L2TP = 115, BATCH = 64 };

struct batch {
  struct mmsghdr headers[BATCH];
  struct iovec vectors[BATCH];
  uint8_t buffers[BATCH][2048 + 64];
};

static inline void point(struct batch* batch, int index, void* bytes, size_t length) {
  batch->vectors[index] = (struct iovec){bytes, length};
  batch->headers[index].msg_hdr.msg_iov = &batch->vectors[index];
  batch->headers[index].msg_hdr.msg_iovlen = 1;
}

static inline void put16(uint8_t* at, uint32_t value) { at[0] = value >> 8, at[1] = value; }
static inline void put32(uint8_t* at, uint32_t value) { put16(at, value >> 16), put16(at + 2, value); }
static inline uint32_t get32(const uint8_t* at) { return (uint32_t)at[0] << 24 | at[1] << 16 | at[2] << 8 | at[3]; }

static inline uint64_t now(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec * 1000000000ull + time.tv_nsec;
}

static inline uint32_t draw(uint32_t below) {
  static uint64_t state = 1;
  state = state * 6364136223846793005ull + 1442695040888963407ull;
  return (state >> 33) % below;
}

static inline int must(int result, const char* what) {
  if (result < 0) perror(what), exit(1);
  return result;
}

static inline struct sockaddr_in endpoint(const char* address, int port) {
  return (struct sockaddr_in){AF_INET, htons(port), {inet_addr(address)}};
}

// With the same buffers as framewire's.
static inline void enlarge(int opened) {
  const int size = 4 << 20;
  if (setsockopt(opened, SOL_SOCKET, SO_RCVBUFFORCE, &size, sizeof size))
    setsockopt(opened, SOL_SOCKET, SO_RCVBUF, &size, sizeof size);
  setsockopt(opened, SOL_SOCKET, SO_SNDBUF, &size, sizeof size);
}

static inline int open_socket(int type, int protocol, const char* address, int port) {
  const int opened = must(socket(AF_INET, type, protocol), "socket");
  enlarge(opened);
  const struct sockaddr_in local = endpoint(address, port);
  must(bind(opened, (const struct sockaddr*)&local, sizeof local), "bind");
  return opened;
}

static inline void connect_to(int socket, const char* address, int port) {
  const struct sockaddr_in remote = endpoint(address, port);
  must(connect(socket, (const struct sockaddr*)&remote, sizeof remote), "connect");
}
