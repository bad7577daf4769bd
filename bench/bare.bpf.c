// The yardstick of the fast path: a tc program that exchanges a UDP header for a session ID or the reverse, with one
// look-up and no checks. Its addresses are those of bench/fast-path.ts.
#include <linux/bpf.h>
#include <linux/ip.h>
#include <linux/pkt_cls.h>
// These need the above.
#include <bpf/bpf_endian.h>
#include <bpf/bpf_helpers.h>

// It stands for a table of sessions.
struct {
  __uint(type, BPF_MAP_TYPE_ARRAY);
  __uint(max_entries, 1);
  __type(key, __u32);
  __type(value, __u32);
} sessions SEC(".maps");

struct Headers {
  __u8 macs[12];
  __u16 type;
  struct iphdr ip;
  __u32 words[2];
} __attribute__((packed));

SEC("tc")
int bare(struct __sk_buff* skb) {
  struct Headers* headers = (void*)(long)skb->data;
  const __u32 key = 0;
  const __u32* session = bpf_map_lookup_elem(&sessions, &key);
  if (!session || (long)(headers + 1) > skb->data_end || headers->type != bpf_htons(0x0800)) return TC_ACT_OK;
  const int encapsulating = headers->ip.protocol == 17;
  if (bpf_skb_adjust_room(skb, encapsulating ? -4 : 4, BPF_ADJ_ROOM_NET, 0) < 0) return TC_ACT_SHOT;
  headers = (void*)(long)skb->data;
  if ((long)(headers + 1) > skb->data_end) return TC_ACT_SHOT;
  const __u32 length = skb->len - 14, protocol = encapsulating ? 115 : 17;
  __builtin_memcpy(headers->macs, "\2\0\0\0\0\x99\2\0\0\0\0\1", 12);
  headers->ip.saddr = bpf_htonl(0xc0000201);
  headers->ip.daddr = bpf_htonl(0xc0000202);
  headers->ip.protocol = protocol;
  headers->ip.tot_len = bpf_htons(length);
  headers->ip.check = bpf_htons(0xffff - (0x4500 + 0x4000 + 2 * 0xc000 + 0x0403 + length + protocol) % 0xffff);
  headers->words[0] = bpf_htonl(encapsulating ? *session + 1 : 5000 << 16 | 6000);
  if (!encapsulating) headers->words[1] = bpf_htonl((length - 20) << 16);
  return bpf_redirect(skb->ifindex, 0);
}
