// SPDX-License-Identifier: MIT
// HDLC cards for a test guest. The line of card N is UDP: it sends from port 6000 + N to port 5000 + N of QEMU's host.
#include <linux/hdlc.h>
#include <linux/module.h>
#include <net/udp_tunnel.h>

#define CARDS 6
#define QEMU_HOST 0x0a000202

static struct card {
  struct net_device* device;
  struct socket* line;
  struct sk_buff_head waiting;
  struct work_struct sender;
} cards[CARDS];

static void send_waiting(struct work_struct* work) {
  struct card* card = container_of(work, struct card, sender);
  struct sk_buff* frame;
  while ((frame = skb_dequeue(&card->waiting))) {
    struct msghdr message = {};
    struct kvec vector = {frame->data, frame->len};
    kernel_sendmsg(card->line, &message, &vector, 1, frame->len);
    consume_skb(frame);
  }
}

static netdev_tx_t transmit(struct sk_buff* frame, struct net_device* device) {
  struct card* card = dev_to_hdlc(device)->priv;
  skb_queue_tail(&card->waiting, frame);
  schedule_work(&card->sender);
  return NETDEV_TX_OK;
}

static int receive(struct sock* line, struct sk_buff* datagram) {
  struct card* card = rcu_dereference_sk_user_data(line);
  unsigned length = datagram->len - sizeof(struct udphdr);
  struct sk_buff* frame = netif_running(card->device) ? netdev_alloc_skb(card->device, length) : NULL;
  if (frame) {
    skb_copy_bits(datagram, sizeof(struct udphdr), skb_put(frame, length), length);
    frame->protocol = hdlc_type_trans(frame, card->device);
    netif_rx(frame);
  }
  consume_skb(datagram);
  return 0;
}

static int attach(struct net_device* device, unsigned short encoding, unsigned short parity) { return 0; }

static int stop(struct net_device* device) {
  hdlc_close(device);
  return 0;
}

static const struct net_device_ops operations = {
    .ndo_open = hdlc_open, .ndo_stop = stop, .ndo_start_xmit = hdlc_start_xmit, .ndo_siocwandev = hdlc_ioctl};

static int __init load(void) {
  for (int index = 0; index < CARDS; index++) {
    struct card* card = &cards[index];
    struct udp_port_cfg ports = {.family = AF_INET,
                                 .local_udp_port = htons(6000 + index),
                                 .peer_ip.s_addr = htonl(QEMU_HOST),
                                 .peer_udp_port = htons(5000 + index)};
    struct udp_tunnel_sock_cfg tunnel = {.sk_user_data = card, .encap_type = 1, .encap_rcv = receive};
    int error = udp_sock_create(&init_net, &ports, &card->line);
    card->device = alloc_hdlcdev(card);
    if (error || !card->device) return error ? error : -ENOMEM;
    skb_queue_head_init(&card->waiting);
    INIT_WORK(&card->sender, send_waiting);
    card->device->netdev_ops = &operations;
    dev_to_hdlc(card->device)->attach = attach;
    dev_to_hdlc(card->device)->xmit = transmit;
    error = register_hdlc_device(card->device);
    if (error) return error;
    setup_udp_tunnel_sock(&init_net, card->line, &tunnel);
  }
  return 0;
}

module_init(load);
MODULE_LICENSE("Dual MIT/GPL");
