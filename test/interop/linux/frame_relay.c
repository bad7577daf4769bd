// frame_relay DEVICE q933a|ansi|cisco dte|dce DLCI [bridged]
// Puts an HDLC card into Frame Relay mode, with polls every second, and adds one PVC, routed or bridged.
#include <sys/socket.h>
// linux/if.h needs the above.
#include <linux/if.h>
#include <linux/sockios.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>

static void set(const char* device, unsigned type, void* settings, unsigned size) {
  struct ifreq request = {.ifr_settings = {type, size, {.fr = settings}}};
  strncpy(request.ifr_name, device, IFNAMSIZ - 1);
  if (ioctl(socket(AF_INET, SOCK_DGRAM, 0), SIOCWANDEV, &request) == 0) return;
  perror(device);
  exit(1);
}

int main(int count, char** words) {
  if (count < 5) return 2;
  unsigned short lmi = !strcmp(words[2], "ansi") ? LMI_ANSI : !strcmp(words[2], "cisco") ? LMI_CISCO : LMI_CCITT;
  fr_proto protocol = {
      .t391 = 1, .t392 = 2, .n391 = 2, .n392 = 3, .n393 = 4, .lmi = lmi, .dce = !strcmp(words[3], "dce")};
  fr_proto_pvc pvc = {.dlci = atoi(words[4])};
  set(words[1], IF_PROTO_FR, &protocol, sizeof protocol);
  set(words[1], count > 5 ? IF_PROTO_FR_ADD_ETH_PVC : IF_PROTO_FR_ADD_PVC, &pvc, sizeof pvc);
}
