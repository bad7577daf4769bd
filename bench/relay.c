// The yardstick: adds or strips a session ID and does nothing else, with recvmmsg and sendmmsg, 64 at a time.
// relay encapsulate|decapsulate
#define _GNU_SOURCE
#include "lab.h"

int main(int count, char** words) {
  const int encapsulating = count > 1 && !strcmp(words[1], "encapsulate");
  const int port = open_socket(SOCK_DGRAM, 0, GATEWAY, GATEWAY_PORT);
  const int network = open_socket(SOCK_RAW, L2TP, GATEWAY, 0);
  connect_to(port, LOAD, LOAD_PORT);
  connect_to(network, LOAD, 0);
  static struct batch in, out;
  for (int index = 0; index < BATCH; index++) {
    point(&in, index, in.buffers[index] + 4, sizeof in.buffers[index] - 4);
    put32(in.buffers[index], 1);
  }
  for (;;) {
    const int received = recvmmsg(encapsulating ? port : network, in.headers, BATCH, MSG_WAITFORONE, NULL);
    const int skipped = encapsulating ? -4 : 20 + 4;
    for (int index = 0; index < received; index++)
      point(&out, index, in.buffers[index] + 4 + skipped, in.headers[index].msg_len - skipped);
    if (received > 0) sendmmsg(encapsulating ? network : port, out.headers, received, 0);
  }
}
