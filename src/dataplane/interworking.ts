/**
 * The part of the engine's contract that concerns circuits whose carrier takes another kind of frame than their port.
 * The engine translates the frames. It knows nothing of ARP or Neighbor Discovery, and hands those to the caller.
 *
 * Frames that pass between the engine and the caller have no DLCI and no VLAN tag. On a DLCI or a `tun` port they start
 * after the Q.922 address, and on an Ethernet port they start with the destination MAC address.
 */

interface Translation {
  /** How frames are sent on a DLCI. Both forms are always accepted. */
  encapsulation: 'ietf' | 'cisco';
  /**
   * Whether the engine changes at once to the form of the router's latest data frame. While that differs from
   * `encapsulation`, samples go to `fromEquipment`, so that the caller can set it too.
   */
  followsRouter: boolean;
  /** The MAC address from which the engine sends: that of the far router on Ethernet, and of a BPDU from a DLCI. */
  ownMac: Buffer;
}

/**
 * The carrier takes bare IPv4 and IPv6 packets. The port is a serial, Ethernet or `tun` port, and on a `tun` port that is
 * not multipoint the circuit needs no DLCI. Any other protocol is dropped as `unsupported-protocol`, and an Ethernet
 * frame for another unicast address than `ownMac` as `other-station`.
 *
 * These are not forwarded, and go whole to the caller:
 * - to `fromEquipment`: ARP and Inverse ARP, and ICMPv6 types 133 to 137, 141 and 142;
 * - to `fromFarEnd`: the same ICMPv6 types, and an ICMP Echo Reply that has {@link probeMark}.
 */
export interface IpInterworking extends Translation {
  kind: 'ip';
  /**
   * Where unicast packets go on Ethernet. Without the address, such a packet is dropped as `unresolved`, and a sample
   * goes to `fromFarEnd`. Broadcast and multicast packets go to the MAC address of their group.
   */
  routerMacIpv4?: Buffer | undefined;
  routerMacIpv6?: Buffer | undefined;
  /** Whether samples of the forwarded packets go to `fromEquipment` and `fromFarEnd`. */
  sampling: boolean;
}

/** The carrier or bridge takes the Ethernet frames that a DLCI carries in bridged form. They are padded to 60 octets. */
export interface EthernetInterworking extends Translation {
  kind: 'ethernet';
  /**
   * Whether a BPDU goes to the router as an ordinary bridged frame, as Linux needs, rather than in RFC 2427's own form.
   * The engine always follows the router's latest BPDU, and gives samples to `fromEquipment` while that differs from this.
   */
  bpdusInFrames: boolean;
}

/** A sample is the first 64 octets of a frame. Each direction has at most two a second of unicast, and two of the rest. */
export type Interworking = IpInterworking | EthernetInterworking;

/** The identifier and sequence number of an ICMP Echo that the gateway sends to find the far router. */
export const probeMark = 0x4657_6575;

/** Where a multipoint `tun` port sends the packets for a prefix: to a DLCI, to every PVC that is up, or nowhere. */
export type NextHopTarget = number | 'every-pvc' | 'unresolved';
