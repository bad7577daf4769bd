// One Frame Relay link of Osmocom's libosmogb, with its default timers, on a clock that standard input advances.
//
// Usage: link user|network. The commands are "receive HEX", "add DLCI" and "second", one a line. The answer to "second"
// is a line of JSON with the frames sent since the last one, the state of the link, and the active DLCIs.
#include <osmocom/core/application.h>
#include <osmocom/core/logging.h>
#include <osmocom/core/msgb.h>
#include <osmocom/gprs/frame_relay.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static const char* separator = "";

static int transmit(void* data, struct msgb* frame) {
  printf("%s\"%s\"", separator, osmo_hexdump_nospc(msgb_data(frame), msgb_length(frame)));
  separator = ",";
  msgb_free(frame);
  return 0;
}

// libosmogb refuses to link without this function, which belongs to a layer that is not used here.
int bssgp_prim_cb(void* primitive, void* context) { return 0; }

static void receive(struct osmo_fr_link* link, const char* hex) {
  struct msgb* frame = msgb_alloc(8192, "received");
  msgb_put(frame, osmo_hexparse(hex, msgb_data(frame), 8192));
  frame->dst = link;
  osmo_fr_rx(frame);
}

static void report(const struct osmo_fr_link* link) {
  const struct osmo_fr_dlc* dlc;
  printf("],\"up\":%s,\"active\":[", link->state ? "true" : "false");
  separator = "";
  llist_for_each_entry(dlc, &link->dlc_list, list) {
    if (!dlc->active) continue;
    printf("%s%u", separator, dlc->dlci);
    separator = ",";
  }
  separator = "";
  puts("]}");
  fflush(stdout);
}

int main(int argc, char** argv) {
  static const struct log_info noCategories;
  static char line[20000];
  if (argc != 2) return 2;
  osmo_gettimeofday_override = true;
  osmo_init_logging2(NULL, &noCategories);
  const enum osmo_fr_role role = strcmp(argv[1], "user") == 0 ? FR_ROLE_USER_EQUIPMENT : FR_ROLE_NETWORK_EQUIPMENT;
  struct osmo_fr_link* link = osmo_fr_link_alloc(osmo_fr_network_alloc(NULL), role, "line");
  link->tx_cb = transmit;
  printf("{\"sent\":[");
  while (fgets(line, sizeof line, stdin)) {
    if (strncmp(line, "receive ", 8) == 0) {
      receive(link, line + 8);
    } else if (strncmp(line, "add ", 4) == 0) {
      osmo_fr_dlc_alloc(link, atoi(line + 4));
    } else {
      osmo_gettimeofday_override_add(1, 0);
      osmo_timers_prepare();
      osmo_timers_update();
      report(link);
      printf("{\"sent\":[");
    }
  }
  return 0;
}
