// The tables that the BPF program shares with the addon. Both compile this file, so it is plain C.
// Words that are compared with a packet, or written into one, are in network order.
#pragma once

#include <linux/types.h>

enum {
  // Each pseudowire has two entries and two slots, one for each direction.
  fastSlots = 2 * 65536,
  fastLongestHeader = 84,
  fastSampleLength = 32,
  // The VLAN in the key of a whole Ethernet port.
  fastWholePort = 0xffff,
};

// How a packet finds its entry.
//
//     From               ports                place                           id
//     an L2TP session    0                    0                               the session ID
//     an Ethernet port   0                    the interface's index           the VLAN, or fastWholePort
//     a UDP port         the two UDP ports    the source address's last word  the DLCI's bits, or 0 for the whole port
struct FastKey {
  __u32 ports;
  __u32 place;
  __u32 id;
};

enum FastTag { fastTagAsItIs, fastTagStrip, fastTagPush, fastTagRewrite };

// One direction of a pseudowire.
struct FastEntry {
  __u32 slot;

  // What the arriving packet must have. For an Ethernet port the key says all.
  __u32 inInterface;
  // An IPv4 address is in the last word.
  __u32 source[4];
  __u32 destination[4];
  // 0 for IP protocol 115.
  __u32 ports;
  __u32 cookie[2];
  __u8 inVersion;
  __u8 cookieLength;
  __u8 sublayer;

  // What becomes of the frame. Its first word must have `check` under `checkMask`, and becomes (word & keep) | set.
  __u8 tag;
  __u16 vlan;
  // The longest frame on the pseudowire, without and with an 802.1Q tag.
  __u16 longest;
  __u16 longestTagged;
  __u32 checkMask;
  __u32 check;
  __u32 keep;
  __u32 set;

  // How it leaves. `outVersion` is 0 for an Ethernet port, which gets no header.
  __u32 outInterface;
  __u8 outVersion;
  __u8 outUdp;
  // Whether the packet is for this host, and so needs a route to be accepted.
  __u8 toHost;
  __u8 headerLength;
  // From the Ethernet header on, with lengths and checksums of zero.
  __u8 header[fastLongestHeader];
};

// What changes with the traffic of one entry. src/dataplane/fast-path/slots.ts reads it from shared memory.
struct FastSlot {
  __u64 frames;
  __u64 bytes;
  // Frames that were lost because the kernel had no memory to change them.
  __u64 failed;
  // The monotonic time until which every frame goes to the engine, or 0.
  __u64 heldUntil;
  // What followed the session ID of a recent packet.
  __u8 sample[fastSampleLength];
};
