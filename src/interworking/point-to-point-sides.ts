/** Mediation on the two kinds of link that need no MAC address: a DLCI to a router, and a `tun` port of this host. */
import { decodeInverseArp, encodeInverseArp, type InverseArp } from '../frame-relay/inverse-arp.js';
import type { Timer } from '../time/timers.js';
import { inPrefix, isIpv6, isLinkLocal, type Prefix } from '../wire/address.js';
import { decodeDiscovery, type Discovery, isDiscovery, senderAddresses } from './discovery.js';
import { noAddress, type Sample } from './packets.js';
import { isAssignable } from './router-addresses.js';
import { discoveryFrame, type Encapsulation, holdsArp, packetIn } from './routed-frames.js';
import type { Side, SideOwner } from './side.js';

/** Milliseconds between our Inverse ARP requests. Many routers never answer, so only a few are sent. */
const requestDelays = [1000, 4000];

/** Learns from a packet that the engine has handed up from the link, and passes Neighbor Discovery on. */
function receivePacket(owner: SideOwner, packet: Buffer): void {
  if (isDiscovery(packet)) {
    const message = decodeDiscovery(packet);
    if (!message) {
      owner.counters.malformed++;
      return;
    }
    for (const address of senderAddresses(message)) owner.learnLocal(address, 'neighbor-discovery');
    return owner.passOn(message);
  }
  const sample = owner.readSample(packet);
  if (sample?.answersProbe) owner.learnLocal(sample.source, 'probe');
  else if (sample?.linkLocal) owner.learnLocal(sample.source, 'link-local');
}

export interface DlciLink {
  /** The circuit's Q.922 address. */
  header(): Buffer;
  encapsulation(): Encapsulation;
}

/** RFC 6575 4.1.3 and 4.2.2. */
export class FrameRelaySide implements Side {
  readonly carries = 'serial';
  /** The router's Inverse ARP requests since the last one that could be answered. */
  private unanswered = 0;
  private requestsSent = 0;
  private readonly requestTimer: Timer;

  constructor(
    private readonly owner: SideOwner,
    private readonly link: DlciLink,
  ) {
    this.requestTimer = owner.createTimer(() => this.request());
  }

  get learning(): boolean {
    return !this.owner.local.ipv4 || !this.owner.remote.ipv4;
  }

  get warning(): string | undefined {
    if (this.unanswered < 2 || this.owner.remote.ipv4) return undefined;
    return "The router's Inverse ARP requests get no answer, because the far router's IPv4 address is not known yet. Send a packet from the far router, or set routers.remote.";
  }

  fromEquipment(payload: Buffer): void {
    const { owner } = this;
    if (!holdsArp(payload)) return receivePacket(owner, packetIn(payload));
    const message = decodeInverseArp(payload);
    if (!message || !isAssignable(message.sender)) {
      owner.counters.malformed++;
      return;
    }
    const { operation, sender } = message;
    if (!owner.local.admits(sender)) {
      owner.counters.refused++;
      return;
    }
    // A renumbered router gives up its old address. The mask is not known, so the subnet is taken to be a /24.
    const subnet = { address: sender, length: 24 };
    owner.local.forget(({ address }) => address !== sender && inPrefix(address, subnet));
    owner.learnLocal(sender, 'inverse-arp');
    if (operation === 'reply') return this.requestTimer.stop();
    const far = this.farAddressFor(sender);
    this.unanswered = far ? 0 : this.unanswered + 1;
    if (!far) return owner.seekFarRouter();
    owner.counters.answered++;
    this.send({ operation: 'reply', sender: far, target: sender });
  }

  deliver(message: Discovery): void {
    this.owner.sendToEquipment(discoveryFrame(message, this.link.encapsulation()));
  }

  sampleFromFarEnd({ source }: Sample): void {
    const { local, remote } = this.owner;
    // The source may lie beyond the far router, and a probe tells.
    if (this.unanswered > 0 && local.ipv4 && !remote.ipv4 && !isIpv6(source)) this.owner.probe(local.ipv4, source);
  }

  introduce(news: readonly string[]): void {
    const { local, remote, counters } = this.owner;
    if (!remote.ipv4 || news.every(isIpv6)) return;
    if (this.unanswered > 0 && local.ipv4) {
      counters.answered++;
      this.send({ operation: 'reply', sender: remote.ipv4, target: local.ipv4 });
    }
    this.unanswered = this.requestsSent = 0;
    this.request();
  }

  stop(): void {
    this.requestTimer.stop();
    this.unanswered = 0;
  }

  /** RFC 2390 7.1 wants an address on the requester's subnet. Its mask is not known, so the longest match is taken. */
  private farAddressFor(requester: string): string | undefined {
    const addresses = this.owner.remote.of('ipv4');
    const within = (length: number) => addresses.find((each) => inPrefix(each, { address: requester, length }));
    return within(24) ?? within(16) ?? addresses[0];
  }

  /** A router maps the sender of a request to the DLCI, and its reply gives us its own address. */
  private request(): void {
    const { local, remote } = this.owner;
    const sender = local.ipv4 ? this.farAddressFor(local.ipv4) : remote.ipv4;
    if (!sender) return;
    this.send({ operation: 'request', sender, target: noAddress });
    const delay = requestDelays[this.requestsSent++];
    if (delay) this.requestTimer.start(delay);
  }

  private send(message: InverseArp): void {
    this.owner.sendToEquipment(encodeInverseArp(message, this.link.header()));
  }
}

/** The host's addresses are those of its interface. Only a hub needs the far router's, to choose among its circuits. */
export class HostSide implements Side {
  readonly carries = 'ip';
  /** The subnets of a hub's interface. The list is empty for a point-to-point `tun` port. */
  hubSubnets: readonly Prefix[] = [];

  constructor(private readonly owner: SideOwner) {}

  get learning(): boolean {
    const { all } = this.owner.remote;
    const lacksSpoke = (subnet: Prefix) => !all.some(({ address }) => inPrefix(address, subnet));
    return this.hubSubnets.some((subnet) => !isLinkLocal(subnet.address) && lacksSpoke(subnet));
  }

  fromEquipment(payload: Buffer): void {
    receivePacket(this.owner, packetIn(payload));
  }

  deliver(message: Discovery): void {
    this.owner.sendToEquipment(discoveryFrame(message, 'ietf'));
  }

  sampleFromFarEnd({ source }: Sample): void {
    if (this.hubSubnets.some((subnet) => inPrefix(source, subnet))) this.owner.provesFar(source);
  }
}
