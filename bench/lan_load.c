// Offers 64-octet Ethernet frames between stations on `eth0` and stations behind a tunnel, and checks what arrives.
// lan_load encapsulate|decapsulate STATIONS mpls|vxlan SECONDS. Prints the frames that crossed.
//
// Every station speaks once first, so that it is learned. It sleeps while it waits, so it may share the gateway's core.
#define _GNU_SOURCE
#include <linux/if_packet.h>
#include <net/if.h>
#include <poll.h>

#include "lab.h"

enum { OCTETS = 64, WINDOW = 512, NEAR = 0, FAR = 1, ETHER_TYPE = 0x88b5 };

static int sockets[2], header_length, each_side;
static uint8_t header[8];
static struct batch in, out;

static void put_station(uint8_t* at, int side, uint32_t station) { put16(at, 0x0200 + side), put32(at + 2, station); }

// With `first` below 0 the stations are drawn at random.
static int offer(int side, int first, int count) {
  const int skipped = side == FAR ? header_length : 0;
  for (int index = 0; index < count; index++) {
    uint8_t* frame = out.buffers[index] + skipped;
    const uint32_t from = first < 0 ? draw(each_side) : (uint32_t)(first + index), to = first < 0 ? draw(each_side) : 0;
    memcpy(out.buffers[index], header, skipped);
    put_station(frame, !side, to);
    put_station(frame + 6, side, from);
    put16(frame + 12, ETHER_TYPE);
    put32(frame + OCTETS - 4, from ^ to);
    point(&out, index, out.buffers[index], skipped + OCTETS);
  }
  return must(sendmmsg(sockets[side], out.headers, count, 0), "send");
}

static int take(int side) {
  struct pollfd wait = {sockets[side], POLLIN, 0};
  if (poll(&wait, 1, 2000) == 0) fputs("frames were lost\n", stderr), exit(1);
  const int count = recvmmsg(sockets[side], in.headers, BATCH, MSG_DONTWAIT, NULL);
  const int skipped = side == FAR ? header_length : 0;
  int ours = 0;
  for (int index = 0; index < count; index++) {
    const uint8_t* frame = in.buffers[index] + skipped;
    if (get32(frame + 12) >> 16 != ETHER_TYPE) continue;
    ours++;
    if ((int)in.headers[index].msg_len != skipped + OCTETS ||
        get32(frame + OCTETS - 4) != (get32(frame + 2) ^ get32(frame + 8)))
      fputs("a frame is wrong\n", stderr), exit(1);
  }
  return ours;
}

int main(int count, char** words) {
  if (count != 5) return 2;
  const int from = strcmp(words[1], "encapsulate") ? FAR : NEAR, mpls = !strcmp(words[3], "mpls");
  each_side = atoi(words[2]) / 2;
  header_length = mpls ? 4 : 8;
  // The second label of the gateway's first block, or VNI 1.
  put32(header, mpls ? 17 << 12 | 0x1ff : 0x08000000);
  put32(header + 4, 1 << 8);
  for (int index = 0; index < BATCH; index++) point(&in, index, in.buffers[index], sizeof in.buffers[index]);

  // The kernel's VXLAN sends from any port, so the socket that hears it cannot be a connected one.
  const struct sockaddr_in gateway = endpoint(GATEWAY, mpls ? MPLS_PORT : 4789);
  sockets[FAR] = open_socket(SOCK_DGRAM, 0, LOAD, ntohs(gateway.sin_port));
  sockets[NEAR] = must(socket(AF_PACKET, SOCK_RAW, 0), "socket");
  const struct sockaddr_ll device = {AF_PACKET, htons(ETHER_TYPE), if_nametoindex("eth0")};
  must(bind(sockets[NEAR], (const struct sockaddr*)&device, sizeof device), "bind");
  enlarge(sockets[NEAR]);

  for (int step = 0; step < 3; step++) {
    const int side = step == 2 ? from : step;
    for (int index = 0; index < BATCH; index++) {
      out.headers[index].msg_hdr.msg_name = side == FAR ? (void*)&gateway : NULL;
      out.headers[index].msg_hdr.msg_namelen = side == FAR ? sizeof gateway : 0;
    }
    for (int sent = 0, received = 0; step < 2 && received < each_side; received += take(!side)) {
      if (sent == received) sent += offer(side, sent, each_side - sent < BATCH ? each_side - sent : BATCH);
    }
  }
  puts("learned");
  fflush(stdout);
  getchar();
  uint64_t sent = 0, received = 0;
  for (const uint64_t end = now() + atof(words[4]) * 1e9; now() < end;) {
    while (sent - received < WINDOW) sent += offer(from, -1, BATCH);
    while (received < sent) received += take(!from);
  }
  printf("%lu\n", received);
}
