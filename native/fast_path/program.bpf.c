// The fast path: a tc program that forwards the good frames of simple pseudowires between a port and L2TPv3.
//
// It drops nothing and counts no fault. Whatever it does not forward goes on unchanged to the engine, which treats it
// as it would without this program. A frame of a known pseudowire that the program cannot take, such as one that is too
// large, makes that direction go to the engine for a while (`hold`), so that later frames do not overtake it.
//
//   fromIp         finds the entry of a packet from a UDP port or an L2TP session, and checks its headers.
//   fromEthernet   does the same for a frame from an Ethernet port.
//   send           replaces the headers, and redirects the packet to the other interface.
//
// The engine's socket on an Ethernet port sees each frame before tc does. So `withhold`, a filter on that socket, keeps
// back the frames that this program is about to take.
//
// After a change here or in tables.h, run scripts/build-fast-path.sh.
#include <linux/bpf.h>
#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <linux/in.h>
#include <linux/ip.h>
#include <linux/ipv6.h>
#include <linux/pkt_cls.h>
#include <linux/udp.h>
// These need the above.
#include <bpf/bpf_endian.h>
#include <bpf/bpf_helpers.h>

#include "tables.h"

enum {
  l2tp = 115,
  ipv6Fragment = 44,
  // The start of a frame that is read and written again. Shorter frames go to the engine.
  startLength = 16,
  chunk = 256,
  longestPacket = 40 * chunk,
  holdTime = 200 * 1000 * 1000,
  // One frame in this many is sampled, and so is the first.
  samplePeriod = 64,
  next = TC_ACT_UNSPEC,
};

// The state of the packet that this CPU is working on.
struct Scratch {
  // The interface on which `withhold` has just seen a frame of a pseudowire, and whether it kept the frame back.
  __u32 seenOn;
  __u32 withheld;
  __u8 out[128];
  __u8 summed[chunk];
};

struct {
  __uint(type, BPF_MAP_TYPE_HASH);
  // An entry is then replaced as a whole, and stays valid for a packet that is still using it.
  __uint(map_flags, BPF_F_NO_PREALLOC);
  __uint(max_entries, fastSlots);
  __type(key, struct FastKey);
  __type(value, struct FastEntry);
} entries SEC(".maps");

struct {
  __uint(type, BPF_MAP_TYPE_ARRAY);
  __uint(map_flags, BPF_F_MMAPABLE);
  __uint(max_entries, fastSlots);
  __type(key, __u32);
  __type(value, struct FastSlot);
} slots SEC(".maps");

struct {
  __uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
  __uint(max_entries, 1);
  __type(key, __u32);
  __type(value, struct Scratch);
} scratches SEC(".maps");

// A frame that has been found in a packet.
struct Frame {
  const struct FastEntry* entry;
  struct FastSlot* slot;
  // Where it begins in the packet, and where the UDP header does if the sender has left its checksum unfinished.
  __u32 at;
  __u32 unfinishedAt;
  // Its length on the pseudowire, and by how much it is longer on its way out than it is in the packet.
  __u32 length;
  __u32 growth;
  __u32 start[startLength / 4];
};

static __always_inline void* find(void* array, __u32 index) { return bpf_map_lookup_elem(array, &index); }

static __always_inline const struct FastEntry* entryOf(__u32 ports, __u32 place, __u32 id) {
  const struct FastKey key = {ports, place, id};
  return bpf_map_lookup_elem(&entries, &key);
}

static __always_inline int hold(struct FastSlot* slot) {
  slot->heldUntil = bpf_ktime_get_coarse_ns() + holdTime;
  return next;
}

static __always_inline int isHeld(struct FastSlot* slot) {
  if (slot->heldUntil == 0) return 0;
  if (bpf_ktime_get_coarse_ns() < slot->heldUntil) return 1;
  slot->heldUntil = 0;
  return 0;
}

// Reads `length` octets into `to`, which is all zeros. Of a packet that ends sooner it reads what is there, since even
// the shortest frame must find its entry in order to hold back the frames after it.
static __always_inline void loadUpTo(struct __sk_buff* skb, __u32 at, void* to, __u32 length) {
  if (bpf_skb_load_bytes(skb, at, to, length) == 0) return;
  // An older verifier learns nothing from a comparison with 0. If nothing is left, this wraps and fails the comparison.
  __u64 last = skb->len - at - 1;
  barrier_var(last);
  if (last >= length - 1) return;
  barrier_var(last);
  bpf_skb_load_bytes(skb, at, to, last + 1);
}

static __always_inline int isTag(__u16 type) {
  return type == bpf_htons(ETH_P_8021Q) || type == bpf_htons(ETH_P_8021AD);
}

static __always_inline __u16 fold(__u64 sum) {
  sum = (sum & 0xffffffff) + (sum >> 32);
  for (int round = 0; round < 3; round++) sum = (sum & 0xffff) + (sum >> 16);
  return sum;
}

static __always_inline __u64 sumOfWords(const __u32* words, int count) {
  __u64 sum = 0;
  for (int index = 0; index < count; index++) sum += words[index];
  return sum;
}

// The sum of a UDP datagram that begins at `at`, with its pseudo-header (RFC 768, RFC 8200 8.1). 0 is a failure.
__noinline int udpSum(struct __sk_buff* skb, __u32 at, __u32 addressSum) {
  struct Scratch* scratch = find(&scratches, 0);
  if (!scratch) return 0;
  __u64 sum = (__u64)addressSum + bpf_htons(IPPROTO_UDP) + bpf_htons(skb->len - at);
  for (int round = 0; round < longestPacket / chunk && at < skb->len; round++, at += chunk) {
    __u64 length = skb->len - at;
    if (length < chunk) __builtin_memset(scratch->summed, 0, chunk);
    if (length > chunk) length = chunk;
    // An older verifier learns nothing from a comparison with 0, so the length is bounded by a mask.
    length -= 1;
    barrier_var(length);
    if (bpf_skb_load_bytes(skb, at, scratch->summed, (length & (chunk - 1)) + 1) < 0) return 0;
    sum += (__u32)bpf_csum_diff(0, 0, (__be32*)scratch->summed, chunk, 0);
  }
  return at < skb->len ? 0 : fold(sum);
}

static __always_inline int cardHasChecked(struct __sk_buff* skb) {
  return bpf_csum_level(skb, BPF_CSUM_LEVEL_QUERY) >= 0;
}

// Whether a sender on this host, or behind a veth pair, has left a checksum for a network card to finish. No helper
// tells that, but bpf_l4_csum_replace changes nothing in such a packet. It is tried on a MAC address, and undone.
static __always_inline int hasUnfinishedChecksum(struct __sk_buff* skb) {
  __u16 before = 0, after = 0;
  bpf_skb_load_bytes(skb, 0, &before, sizeof before);
  if (bpf_l4_csum_replace(skb, 0, 0, 0x5555, sizeof before) < 0) return 1;
  bpf_skb_load_bytes(skb, 0, &after, sizeof after);
  bpf_skb_store_bytes(skb, 0, &before, sizeof before, 0);
  return before == after;
}

// Fills in the lengths and the IPv4 checksum of the header in `out`, which is followed by `length` octets.
static __always_inline void finishHeader(__u8* out, const struct FastEntry* entry, __u32 length) {
  const __u32 total = entry->headerLength - ETH_HLEN + length;
  if (entry->outVersion == 4) {
    struct iphdr* ip = (struct iphdr*)(out + ETH_HLEN);
    ip->tot_len = bpf_htons(total);
    ip->id = bpf_get_prandom_u32();
    ip->check = ~fold(sumOfWords((const __u32*)ip, 5));
    if (entry->outUdp) ((struct udphdr*)(ip + 1))->len = bpf_htons(total - sizeof *ip);
    // Without CAP_PERFMON the verifier refuses the code that clang makes by merging this store with the one below.
    barrier();
  } else {
    struct ipv6hdr* ip = (struct ipv6hdr*)(out + ETH_HLEN);
    ip->payload_len = bpf_htons(total - sizeof *ip);
    if (entry->outUdp) ((struct udphdr*)(ip + 1))->len = ip->payload_len;
  }
}

static __always_inline int failed(struct FastSlot* slot) {
  __sync_fetch_and_add(&slot->failed, 1);
  return TC_ACT_SHOT;
}

// The packet has been given its new length. The frame's first octets are written last, as they are now to be.
static __always_inline int send(struct __sk_buff* skb, struct Scratch* scratch, const struct Frame* frame) {
  const struct FastEntry* entry = frame->entry;
  __u64 headerLength = entry->headerLength;
  if (headerLength > fastLongestHeader) return failed(frame->slot);
  // The IP header is then at a multiple of four.
  __u8* out = scratch->out + 2;
  __builtin_memcpy(scratch->out + 2, __builtin_assume_aligned(entry->header, 2), fastLongestHeader);
  if (entry->outVersion != 0) finishHeader(out, entry, skb->len - headerLength);
  __builtin_memcpy(__builtin_assume_aligned(out + headerLength, 2), frame->start, startLength);
  if (bpf_skb_store_bytes(skb, 0, out, headerLength + startLength, BPF_F_RECOMPUTE_CSUM) < 0)
    return failed(frame->slot);

  // UDP needs its checksum over IPv6. Over IPv4 it is left out, as RFC 3931 4.1.2.3 allows for data.
  if (entry->outVersion == 6 && entry->outUdp) {
    const __u32 at = ETH_HLEN + sizeof(struct ipv6hdr);
    const __u16 sum = udpSum(skb, at, fold(sumOfWords((const __u32*)(out + ETH_HLEN + 8), 8)));
    const __u16 check = sum == 0xffff ? sum : ~sum;
    if (sum == 0 || bpf_skb_store_bytes(skb, at + 6, &check, sizeof check, BPF_F_RECOMPUTE_CSUM) < 0)
      return failed(frame->slot);
  }
  __sync_fetch_and_add(&frame->slot->frames, 1);
  __sync_fetch_and_add(&frame->slot->bytes, frame->length);
  return entry->toHost ? bpf_redirect_neigh(entry->outInterface, 0, 0, 0) : bpf_redirect(entry->outInterface, 0);
}

// Makes room for the new header in place of the old one, and sends the frame.
static __always_inline int resizeAndSend(struct __sk_buff* skb, struct Scratch* scratch, const struct Frame* frame) {
  const struct FastEntry* entry = frame->entry;
  const int otherVersion = entry->outVersion != 0 && entry->outVersion != entry->inVersion;
  // Changing the IP version adds or removes the difference between the two headers.
  const int byVersion = !otherVersion ? 0 : entry->outVersion == 6 ? 20 : -20;
  const int change = (int)(entry->headerLength + frame->growth - frame->at) - byVersion;
  // The kernel forgets an unfinished checksum only when the start of the packet is moved past it.
  const int past = -(int)frame->unfinishedAt - 2;
  const int first = frame->unfinishedAt != 0 && change > past ? past : change;
  // This fails, and changes nothing, if less than an IP header would be left.
  if (first != 0 && bpf_skb_adjust_room(skb, first, BPF_ADJ_ROOM_MAC, 0) < 0) return hold(frame->slot);
  if (first != change && bpf_skb_adjust_room(skb, change - first, BPF_ADJ_ROOM_MAC, 0) < 0) return failed(frame->slot);
  if (otherVersion && bpf_skb_change_proto(skb, bpf_htons(entry->outVersion == 6 ? ETH_P_IPV6 : ETH_P_IP), 0) < 0)
    return failed(frame->slot);
  return send(skb, scratch, frame);
}

// Rewrites the DLCI or the VLAN tag in the frame's start. Returns whether the frame is one that can be sent.
static __always_inline int address(struct Frame* frame) {
  const struct FastEntry* entry = frame->entry;
  __u16* tag = (__u16*)&frame->start[3];
  __u32 longest = entry->longest;
  // Without CAP_PERFMON the verifier refuses the code that clang makes by choosing between the two fields' addresses.
  barrier_var(longest);
  // The kernel lets the engine exceed an interface's MTU by an 802.1Q tag, but not by an 802.1ad tag.
  if (frame->length > (tag[0] == bpf_htons(ETH_P_8021Q) ? entry->longestTagged : longest)) return 0;
  if ((frame->start[0] & entry->checkMask) != entry->check) return 0;
  frame->start[0] = (frame->start[0] & entry->keep) | entry->set;
  if (entry->tag == fastTagRewrite) {
    tag[1] = (tag[1] & bpf_htons(0xf000)) | bpf_htons(entry->vlan);
    return isTag(tag[0]) && frame->length >= ETH_HLEN + 4;
  }
  if (entry->tag == fastTagPush) {
    tag[0] = bpf_htons(ETH_P_8021Q);
    tag[1] = bpf_htons(entry->vlan);
    frame->growth = 4;
  }
  return 1;
}

// What the IP header of a packet says.
struct Datagram {
  __u32 source[4];
  __u32 destination[4];
  __u32 version;
  __u32 protocol;
  __u32 payloadAt;
  // Whether the packet is the whole datagram and nothing else: no first fragment, no batch and no padding.
  __u32 whole;
};

static __always_inline int readIp(struct __sk_buff* skb, struct Datagram* datagram) {
  if (skb->protocol == bpf_htons(ETH_P_IP)) {
    struct iphdr ip;
    if (bpf_skb_load_bytes(skb, ETH_HLEN, &ip, sizeof ip) < 0 || *(const __u8*)&ip != 0x45) return 0;
    if ((ip.frag_off & bpf_htons(0x1fff)) != 0 || fold(sumOfWords((const __u32*)&ip, 5)) != 0xffff) return 0;
    const int whole = (ip.frag_off & bpf_htons(0x2000)) == 0 && bpf_ntohs(ip.tot_len) == skb->len - ETH_HLEN;
    *datagram =
        (struct Datagram){{0, 0, 0, ip.saddr}, {0, 0, 0, ip.daddr}, 4, ip.protocol, ETH_HLEN + sizeof ip, whole};
    return 1;
  }
  struct ipv6hdr ip;
  if (skb->protocol != bpf_htons(ETH_P_IPV6) || bpf_skb_load_bytes(skb, ETH_HLEN, &ip, sizeof ip) < 0) return 0;
  __builtin_memcpy(datagram->source, &ip.saddr, sizeof ip.saddr);
  __builtin_memcpy(datagram->destination, &ip.daddr, sizeof ip.daddr);
  datagram->version = ip.version;
  datagram->protocol = ip.nexthdr;
  datagram->payloadAt = ETH_HLEN + sizeof ip;
  datagram->whole = bpf_ntohs(ip.payload_len) == skb->len - datagram->payloadAt;
  if (ip.nexthdr != ipv6Fragment) return ip.version == 6;
  __u8 fragment[4];
  if (bpf_skb_load_bytes(skb, datagram->payloadAt, fragment, sizeof fragment) < 0) return 0;
  datagram->protocol = fragment[0];
  datagram->payloadAt += 8;
  datagram->whole = 0;
  return fragment[2] == 0 && fragment[3] < 8;
}

static __always_inline int isFor(const struct FastEntry* entry, const struct Datagram* datagram, __u32 ports) {
  __u32 difference = (entry->ports ^ ports) | (entry->inVersion ^ datagram->version);
  for (int word = 0; word < 4; word++)
    difference |=
        (entry->source[word] ^ datagram->source[word]) | (entry->destination[word] ^ datagram->destination[word]);
  return difference == 0;
}

// Checks what follows a session ID at `frame->at`, and steps over it. The associated channel is for the engine.
static __always_inline int passOptions(struct __sk_buff* skb, struct Frame* frame) {
  const struct FastEntry* entry = frame->entry;
  __u32 words[3] = {};
  if (entry->cookieLength + entry->sublayer == 0) return 1;
  loadUpTo(skb, frame->at, words, sizeof words);
  // No branch depends on the cookie's value until all of it is compared.
  __u32 difference = entry->cookieLength >= 4 ? words[0] ^ entry->cookie[0] : 0;
  difference |= entry->cookieLength == 8 ? words[1] ^ entry->cookie[1] : 0;
  const __u32 sublayer = entry->cookieLength == 0 ? words[0] : entry->cookieLength == 4 ? words[1] : words[2];
  frame->at += entry->cookieLength + (entry->sublayer ? 4 : 0);
  return difference == 0 && !(entry->sublayer && (sublayer & bpf_htonl(0x80000000)) != 0);
}

static __always_inline int fromIp(struct __sk_buff* skb, struct Scratch* scratch) {
  struct Datagram datagram = {};
  if (skb->pkt_type != PACKET_HOST || skb->vlan_present || !readIp(skb, &datagram)) return next;
  const int overUdp = datagram.protocol == IPPROTO_UDP;
  if (!overUdp && datagram.protocol != l2tp) return next;
  // Over UDP these are its header and the first two words of its payload. Over IP the first is the session ID.
  __u32 words[4] = {};
  loadUpTo(skb, datagram.payloadAt, words, sizeof words);
  const __u32 ports = overUdp ? words[0] : 0;
  if (overUdp && ports == 0) return next;

  struct Frame frame = {.at = datagram.payloadAt + (overUdp ? 16 : 4)};
  if (!overUdp || (words[2] & bpf_htonl(0x800f0000)) == bpf_htonl(0x00030000))
    frame.entry = entryOf(0, 0, overUdp ? words[3] : words[0]);
  const __u32 optionsAt = frame.entry && frame.entry->ports == ports ? frame.at : 0;
  if (optionsAt == 0) {
    if (!overUdp) return next;
    // The DLCI and the extension bits of an address of two or four octets (RFC 4591 4.1).
    const __u32 mask = (words[2] & bpf_htonl(0x00010000)) != 0 ? bpf_htonl(0xfdf10000) : bpf_htonl(0xfdf1ffff);
    frame.entry = entryOf(ports, datagram.source[3], words[2] & mask);
    if (!frame.entry) frame.entry = entryOf(ports, datagram.source[3], 0);
    frame.at = datagram.payloadAt + sizeof(struct udphdr);
  }
  if (!frame.entry || frame.entry->inInterface != skb->ifindex || !isFor(frame.entry, &datagram, ports)) return next;
  if (!passOptions(skb, &frame) || !(frame.slot = find(&slots, frame.entry->slot))) return next;

  frame.length = skb->len - frame.at;
  const __u32 udpLength = bpf_ntohl(words[1]) >> 16;
  if (!datagram.whole || skb->gso_size != 0 || (overUdp && udpLength != skb->len - datagram.payloadAt) ||
      bpf_skb_load_bytes(skb, frame.at, frame.start, startLength) < 0 || !address(&frame))
    return hold(frame.slot);
  if (isHeld(frame.slot)) return next;

  const __u32 udpCheck = bpf_ntohl(words[1]) & 0xffff;
  if (overUdp && udpCheck == 0 && datagram.version == 6) return next;
  if (overUdp && udpCheck != 0 && !cardHasChecked(skb)) {
    const __u32 addressSum = fold(sumOfWords(datagram.source, 4) + sumOfWords(datagram.destination, 4));
    if (hasUnfinishedChecksum(skb)) frame.unfinishedAt = datagram.payloadAt;
    else if (udpSum(skb, datagram.payloadAt, addressSum) != 0xffff) return next;
  }
  if (optionsAt != 0 && frame.slot->frames % samplePeriod == 0)
    bpf_skb_load_bytes(skb, optionsAt, frame.slot->sample, fastSampleLength);
  return resizeAndSend(skb, scratch, &frame);
}

// Finds the entry of a frame from an Ethernet port. The kernel has moved its outer tag into `vlan_tci`.
static __always_inline int findOnEthernet(struct __sk_buff* skb, struct Frame* frame) {
  // RFC 4448 4.4.5: PAUSE concerns this link alone.
  if (skb->protocol == bpf_htons(ETH_P_PAUSE) && !skb->vlan_present) return 0;
  frame->entry = skb->vlan_present ? entryOf(0, skb->ifindex, skb->vlan_tci & 0xfff) : 0;
  if (!frame->entry) frame->entry = entryOf(0, skb->ifindex, fastWholePort);
  if (!frame->entry || !(frame->slot = find(&slots, frame->entry->slot))) return 0;
  frame->growth = skb->vlan_present && frame->entry->tag != fastTagStrip ? 4 : 0;
  frame->length = skb->len + frame->growth;
  return 1;
}

// Whether a frame from an Ethernet port is for the engine. Another CPU may end a hold at any moment, so the answer for
// a frame that begins one does not come from the slot.
static __always_inline int isForEngine(struct __sk_buff* skb, const struct Frame* frame, int unfinished) {
  // Taking the outer of two tags off would move the inner one out of the frame.
  const int unfit = unfinished || skb->gso_size != 0 || skb->len < startLength ||
                    frame->length > frame->entry->longest || isTag(skb->protocol);
  if (unfit) hold(frame->slot);
  return unfit || isHeld(frame->slot);
}

static __always_inline int fromEthernet(struct __sk_buff* skb, struct Scratch* scratch) {
  struct Frame frame = {};
  const int found = findOnEthernet(skb, &frame);
  const int forEngine = !found || isForEngine(skb, &frame, !cardHasChecked(skb) && hasUnfinishedChecksum(skb));
  if (!scratch->withheld) return next;
  // The engine has not seen the frame, so it is received once more. This time `withhold` lets it through.
  if (forEngine || bpf_skb_load_bytes(skb, 0, frame.start, startLength) < 0)
    return bpf_redirect(skb->ifindex, BPF_F_INGRESS);
  if (frame.growth != 0) frame.start[3] = skb->vlan_proto | (__u32)bpf_htons(skb->vlan_tci) << 16;
  if (skb->vlan_present && bpf_skb_vlan_pop(skb) < 0) return failed(frame.slot);
  if (bpf_skb_change_head(skb, frame.entry->headerLength + frame.growth, 0) < 0) return failed(frame.slot);
  return send(skb, scratch, &frame);
}

SEC("socket")
int withhold(struct __sk_buff* skb) {
  struct Scratch* scratch = find(&scratches, 0);
  struct Frame frame = {};
  if (!scratch) return -1;
  const int found = findOnEthernet(skb, &frame);
  scratch->seenOn = found ? skb->ifindex : 0;
  scratch->withheld = found && !isForEngine(skb, &frame, 0);
  return scratch->withheld ? 0 : -1;
}

SEC("tc")
int forward(struct __sk_buff* skb) {
  struct Scratch* scratch = find(&scratches, 0);
  if (!scratch) return next;
  if (scratch->seenOn != skb->ifindex) return fromIp(skb, scratch);
  scratch->seenOn = 0;
  return fromEthernet(skb, scratch);
}

char programLicense[] SEC("license") = "Dual MIT/GPL";
