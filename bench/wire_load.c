// Sends prepared Ethernet frames on an interface, one packet each, as fast as it can.
// wire_load INTERFACE FILE OCTETS SECONDS
//
// FILE holds the first 64 octets of each kind of frame, and each frame is drawn from those at random. The rest is
// zeros. It yields after each batch, so that a contender on the same core can empty its socket.
#define _GNU_SOURCE
#include <linux/if_packet.h>
#include <net/if.h>
#include <sched.h>

#include "lab.h"

enum { START = 64, MOST_KINDS = 10000 };

int main(int count, char** words) {
  if (count != 5) return 2;
  static uint8_t starts[MOST_KINDS][START];
  static struct batch out;
  FILE* file = fopen(words[2], "rb");
  const uint32_t kinds = file ? fread(starts, START, MOST_KINDS, file) : 0;
  if (kinds == 0) return 2;
  const int wire = must(socket(AF_PACKET, SOCK_RAW, 0), "socket"), on = 1;
  const struct sockaddr_ll device = {.sll_family = AF_PACKET, .sll_ifindex = if_nametoindex(words[1])};
  setsockopt(wire, SOL_PACKET, PACKET_QDISC_BYPASS, &on, sizeof on);
  must(bind(wire, (const struct sockaddr*)&device, sizeof device), "bind");
  for (int index = 0; index < BATCH; index++) point(&out, index, out.buffers[index], atoi(words[3]));
  for (const uint64_t end = now() + atof(words[4]) * 1e9; now() < end; sched_yield()) {
    for (int index = 0; index < BATCH; index++) memcpy(out.buffers[index], starts[draw(kinds)], START);
    sendmmsg(wire, out.headers, BATCH, 0);
  }
}
