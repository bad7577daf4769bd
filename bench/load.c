// Offers frames to a gateway, takes them back on its other side and checks each. Prints one line of JSON.
// load encapsulate|decapsulate OCTETS SESSIONS FRAMES-A-SECOND SECONDS
//
// One session has no cookie or sublayer. More have an 8-octet cookie and sequence numbers, 910 to a port.
// With MPLS in the environment, the one session is label 16 over UDP.
// With ROUTED, each frame holds an IPv4 packet, and the one session carries that packet alone.
// A rate of 0 keeps 2,048 frames on their way, which saturates the gateway and loses nothing.
#define _GNU_SOURCE
#include <linux/if_packet.h>
#include <net/if.h>
#include <netinet/udp.h>

#include "lab.h"

enum {
  PER_PORT = 910,
  FIRST_DLCI = 16,
  MAX_SESSIONS = 100000,
  WINDOW = 2048,
  MAX_SAMPLES = 1 << 16,
  LABEL_ENTRY = 16 << 12 | 0x1ff
};

static int encapsulating, octets, sessions, options, mpls, routed, stamp_at;
static uint8_t pattern[2048];
static uint32_t next_sequence[MAX_SESSIONS];
static int ports[MAX_SESSIONS / PER_PORT + 1], port_count, network, wire;
static uint64_t sent, received, wrong, delays[MAX_SAMPLES];
static struct batch in, out;

static uint32_t address_of(uint32_t session) {
  const uint32_t dlci = FIRST_DLCI + session % PER_PORT;
  return (dlci >> 4) << 10 | (dlci & 15) << 4 | 1;
}

// A frame is its address and a fixed pattern, with its session and the time at `stamp_at`.
static void stamp(uint8_t* frame, uint32_t session, uint64_t time) {
  put16(frame, address_of(session));
  put32(frame + stamp_at, session);
  memcpy(frame + stamp_at + 4, &time, sizeof time);
}

// The kernel cuts one message into datagrams, which is the cheapest way to make them.
static int offer_frames(int count) {
  static uint8_t frames[65000];
  if (!frames[octets - 1]) {
    for (int at = 0; at + octets <= (int)sizeof frames; at += octets) memcpy(frames + at, pattern, octets);
  }
  if (count > (int)sizeof frames / octets) count = sizeof frames / octets;
  const int port = draw(port_count), first = port * PER_PORT;
  const uint64_t time = now();
  for (int index = 0; index < count; index++) {
    stamp(frames + index * octets, first + draw(sessions - first < PER_PORT ? sessions - first : PER_PORT), time);
  }
  return send(ports[port], frames, count * octets, 0) < 0 ? 0 : count;
}

// Whole Ethernet frames, which spares this core the IP stack.
static void prepare_packets(void) {
  for (int index = 0; index < BATCH; index++) {
    uint8_t* packet = out.buffers[index];
    const int length = 20 + 4 + options + octets;
    memcpy(packet, "\2\0\0\0\0\1\2\0\0\0\0\2\x08\0\x45\0\0\0\0\0\0\0\x40\x73\0\0\xc0\0\2\2\xc0\0\2\1", 34);
    put16(packet + 16, length);
    if (mpls) packet[23] = IPPROTO_UDP;
    uint32_t sum = 0;
    for (int at = 14; at < 34; at += 2) sum += packet[at] << 8 | packet[at + 1];
    put16(packet + 24, 0xffff - sum % 0xffff);
    memset(packet + 38, 0xcc, 8);
    memcpy(packet + 38 + options, pattern, octets);
    if (mpls) {
      put32(packet + 34, MPLS_PORT << 16 | MPLS_PORT);
      put32(packet + 38, (length - 20) << 16);
      put32(packet + 42, LABEL_ENTRY);
    }
    point(&out, index, packet, 14 + length);
  }
}

static int offer_packets(int count) {
  const uint64_t time = now();
  for (int index = 0; index < count; index++) {
    const uint32_t session = draw(sessions);
    stamp(out.buffers[index] + 38 + options, session, time);
    if (!mpls) put32(out.buffers[index] + 34, 1 + session);
    // The control word of MPLS covers the frame's address.
    if (options > 0) put32(out.buffers[index] + 46, mpls ? 0 : 0x40000000 | (next_sequence[session]++ & 0xffffff));
  }
  const int taken = sendmmsg(wire, out.headers, count, 0);
  return taken < 0 ? 0 : taken;
}

static int take(int socket) {
  const int count = recvmmsg(socket, in.headers, BATCH, MSG_DONTWAIT, NULL);
  const int skipped = !encapsulating ? 0 : mpls ? 6 : 20 + 4 + options;
  const uint64_t time = count > 0 ? now() : 0;
  for (int index = 0; index < count; index++) {
    const uint8_t *packet = in.buffers[index], *frame = packet + skipped;
    const uint32_t session = get32(frame + stamp_at);
    int right = (int)in.headers[index].msg_len == skipped + octets;
    if (encapsulating && mpls) right = right && get32(packet) == LABEL_ENTRY;
    else if (!encapsulating || !routed) right = right && get32(frame) >> 16 == address_of(session);
    if (routed) right = right && !memcmp(frame + 4, pattern + 4, 20) && (encapsulating || frame[3] == pattern[3]);
    const int rest = stamp_at + 12;
    right = right && !memcmp(frame + rest, pattern + rest, octets - rest);
    if (encapsulating && !mpls)
      right = right && get32(packet + 20) == 1 + session && (options <= 0 || get32(packet + 28) == 0xcccccccc);
    uint64_t then;
    memcpy(&then, frame + stamp_at + 4, sizeof then);
    if (right) delays[received++ % MAX_SAMPLES] = time - then;
    else wrong++;
  }
  return count;
}

static void take_all(void) {
  if (encapsulating) {
    while (take(network) == BATCH) continue;
    return;
  }
  // The gateway sends every port's frames to one socket here.
  while (take(ports[0]) == BATCH) continue;
}

static int ascending(const void* one, const void* other) {
  return *(const uint64_t*)one < *(const uint64_t*)other ? -1 : 1;
}

int main(int count, char** words) {
  if (count != 6) return 2;
  encapsulating = !strcmp(words[1], "encapsulate");
  octets = atoi(words[2]);
  sessions = atoi(words[3]);
  mpls = getenv("MPLS") != NULL;
  routed = getenv("ROUTED") != NULL;
  stamp_at = routed ? 4 + 20 : 2;
  // What stands between the first four octets after IP and the frame. A routed frame's first four are not sent.
  options = mpls ? 10 : routed ? -4 : sessions > 1 ? 12 : 0;
  port_count = (sessions + PER_PORT - 1) / PER_PORT;
  const double rate = atof(words[4]), seconds = atof(words[5]);
  for (int at = 0; at < octets; at++) pattern[at] = at | 1;
  if (routed) {
    // RFC 2427's header, and an IPv4 header of protocol 253, which is for experiments.
    memcpy(pattern + 2, "\3\xcc\x45\0\0\0\0\0\0\0\x40\xfd\0\0\xc6\x33\x64\1\xc6\x33\x64\2", 22);
    put16(pattern + 6, octets - 4);
  }
  for (int index = 0; index < BATCH; index++) point(&in, index, in.buffers[index], sizeof in.buffers[index]);
  // A later run goes on with higher numbers than any that an earlier one reached.
  for (int session = 0; session < sessions; session++) next_sequence[session] = now() / 1000000;

  if (encapsulating) {
    network = mpls ? open_socket(SOCK_DGRAM, 0, LOAD, MPLS_PORT) : open_socket(SOCK_RAW, L2TP, LOAD, 0);
    for (int port = 0; port < port_count; port++) {
      const int on = 1;
      const struct sockaddr_in local = endpoint(LOAD, LOAD_PORT);
      ports[port] = must(socket(AF_INET, SOCK_DGRAM, 0), "socket");
      setsockopt(ports[port], SOL_SOCKET, SO_REUSEADDR, &on, sizeof on);
      must(bind(ports[port], (const struct sockaddr*)&local, sizeof local), "bind");
      must(setsockopt(ports[port], SOL_UDP, UDP_SEGMENT, &octets, sizeof octets), "UDP_SEGMENT");
      connect_to(ports[port], GATEWAY, GATEWAY_PORT + port);
    }
  } else {
    ports[0] = open_socket(SOCK_DGRAM, 0, LOAD, LOAD_PORT);
    wire = must(socket(AF_PACKET, SOCK_RAW, 0), "socket");
    const struct sockaddr_ll device = {.sll_family = AF_PACKET, .sll_ifindex = if_nametoindex("wan")};
    const int on = 1;
    setsockopt(wire, SOL_PACKET, PACKET_QDISC_BYPASS, &on, sizeof on);
    must(bind(wire, (const struct sockaddr*)&device, sizeof device), "bind");
    prepare_packets();
  }

  const uint64_t start = now();
  uint64_t written_off = 0, last_progress = start, last_received = 0, time;
  while ((time = now()) - start < seconds * 1e9) {
    int64_t due = rate > 0 ? (time - start) * rate / 1e9 - sent : WINDOW - (int64_t)(sent - received - written_off);
    if (rate == 0 && due < BATCH) due = 0;
    if (due > 0) sent += (encapsulating ? offer_frames : offer_packets)(due < BATCH ? due : BATCH);
    take_all();
    if (received != last_received) last_received = received, last_progress = time;
    // A contender with small buffers loses frames, which must not close the window for good.
    if (time - last_progress > 200000 && rate == 0 && due == 0 && getenv("LOSSY")) written_off = sent - received;
  }
  for (last_progress = time; received < sent && (time = now()) - last_progress < 50000000;) {
    take_all();
    if (received != last_received) last_received = received, last_progress = time;
  }

  const uint64_t samples = received < MAX_SAMPLES ? received : MAX_SAMPLES;
  qsort(delays, samples, sizeof *delays, ascending);
  printf("{\"sent\":%lu,\"received\":%lu,\"wrong\":%lu,\"median\":%.1f,\"p99\":%.1f}\n", sent, received, wrong,
         delays[samples / 2] / 1e3, delays[samples * 99 / 100] / 1e3);
}
