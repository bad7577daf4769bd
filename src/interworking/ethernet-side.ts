/**
 * Mediation on an Ethernet port or VLAN. The gateway answers ARP and Neighbor Discovery for the far router with a MAC
 * address of its own, and finds the MAC address of the local router. The LAN may have other stations, so it never
 * answers for an address that is not known to be beyond the pseudowire.
 */
import type { Timer } from '../time/timers.js';
import { isIpv6, isUnicast } from '../wire/address.js';
import { macText } from '../wire/bytes.js';
import { type Arp, broadcastMac, decodeArp, encodeArp, ethernetFrame, etherTypes, isUnicastMac } from './arp.js';
import * as nd from './discovery.js';
import { noAddress, partnerOf, type Sample } from './packets.js';
import { type Family, familyOf, isAssignable, type Origin } from './router-addresses.js';
import type { SavedSide, Side, SideOwner } from './side.js';
import { type Evidence, Station } from './station.js';

/** A station's request for an address, which waits for the far router's answer or for the old router to fall silent. */
interface Request {
  mac: Buffer;
  sender: string;
  target: string;
  time: number;
}

const families = ['ipv4', 'ipv6'] as const;
const mostRequests = 16;
/** Milliseconds for which a request or a packet waits. */
const waitTime = 3000;
/** Milliseconds that the LAN's stations get to answer for an address, before it is sought among a hub's spokes. */
const lanAnswerTime = 250;
/** Milliseconds for which a refused station is named in the warning. */
const warningTime = 120_000;

/** The router loses an IPv4 address when it has answered this many checks only for its other addresses. */
const mostMissedChecks = 3;

const textOf = (mac: Buffer) => macText(mac.readUIntBE(0, 6));

export class EthernetSide implements Side {
  readonly carries = 'ethernet';
  private readonly stations: Record<Family, Station>;
  private requests: Request[] = [];
  /** The latest short packet from the far end whose destination is being resolved. */
  private held: { destination: string; packet: Buffer; time: number; sentTo: Buffer | undefined } | undefined;
  /** The first packet of each family that was dropped for want of a MAC address, and whether that has gone on. */
  private readonly unresolved: Partial<Record<Family, { destination: string; time: number; lasting: boolean }>> = {};
  /** For each address of the router, how many checks there have been since it last showed that it has the address. */
  private missedChecks = new Map<string, number>();
  /** The destination of the latest packet from the far end that came while its family had no established router. */
  private wanted: Partial<Record<Family, string>> = {};
  /** The latest station that was more than overheard: it took part in resolution with the far router, or had a wanted address. */
  private proven: Partial<Record<Family, Buffer>> = {};
  /** The targets of the router's repeated requests, for which the LAN has been asked and has not answered yet. */
  private readonly askedOnLan = new Set<string>();
  private readonly lanTimer: Timer;
  private readonly requestTimer: Timer;
  private refusal: string | undefined;
  private readonly refusalTimer: Timer;

  constructor(
    private readonly owner: SideOwner,
    private readonly ownMac: () => Buffer,
  ) {
    const station = (family: Family) =>
      new Station(owner, {
        ask: (mac) => this.askForRouter(family, mac),
        replaced: () => owner.local.forget(({ address }) => familyOf(address) === family),
        lost: () => this.answerRequests(),
      });
    this.stations = { ipv4: station('ipv4'), ipv6: station('ipv6') };
    this.lanTimer = owner.createTimer(() => this.probeSpokes());
    this.requestTimer = owner.createTimer(() => (this.requests = []));
    this.refusalTimer = owner.createTimer(() => (this.refusal = undefined));
  }

  get learning(): boolean {
    const { local, remote } = this.owner;
    // A packet from the target of a waiting request shows that the target lies beyond the pseudowire.
    const waits = this.requests.some(({ mac, target }) => isIpv6(target) || this.isRouter(mac, 'ipv4'));
    const { ipv6 } = this.stations;
    const seeksIpv6 = !ipv6.established && (ipv6.silent || this.wanted.ipv6 !== undefined);
    return !this.stations.ipv4.established || !local.ipv4 || !remote.ipv4 || waits || seeksIpv6;
  }

  get warning(): string | undefined {
    for (const family of families) {
      const dropped = this.unresolved[family];
      if (dropped?.lasting && !this.stations[family].mac)
        return `Packets from the far end, such as one for ${dropped.destination}, are dropped as unresolved, because no router on the Ethernet circuit has answered. Check the router, or set routers.local or routers.local-mac.`;
    }
    return this.refusal;
  }

  configure(routerMac: Buffer | undefined): void {
    for (const family of families) this.stations[family].configure(routerMac);
  }

  routerMac(family: Family): Buffer | undefined {
    const better = this.betterCandidate(family);
    if (!better) return this.stations[family].mac;
    // Without a MAC address the engine hands up the first packet, so that its destination can be asked for.
    return this.wanted[family] ? better : undefined;
  }

  fromEquipment(frame: Buffer): void {
    const [mac, payload] = [frame.subarray(6, 12), frame.subarray(14)];
    if (payload.length === 0 || !isUnicastMac(mac)) {
      this.owner.counters.malformed++;
      return;
    }
    if (mac.equals(this.ownMac())) return;
    const toUs = frame.subarray(0, 6).equals(this.ownMac());
    if (frame.readUInt16BE(12) === etherTypes.arp) {
      const arp = decodeArp(payload);
      if (!arp) this.owner.counters.malformed++;
      else if (toUs || !isUnicastMac(frame.subarray(0, 6))) this.receiveArp(arp, toUs);
    } else if (nd.isDiscovery(payload)) {
      const message = nd.decodeDiscovery(payload);
      if (message) this.receiveDiscovery(message, mac, toUs);
      else this.owner.counters.malformed++;
    } else {
      const sample = this.owner.readSample(payload);
      if (sample) this.receiveSample(sample, mac, toUs);
    }
  }

  deliver(message: nd.Discovery): void {
    const { kind, source, destination } = message;
    if (kind === 'inverseAdvertisement') return this.sendDiscovery(nd.advertisement(source, nd.allNodes));
    if (kind === 'solicitation') {
      // The target may be another station than the one that is taken for the router so far.
      const target = nd.targetOf(message);
      const direct = isUnicast(destination) && this.owner.local.has(target) && !this.stations.ipv6.silent;
      if (!direct) return this.sendDiscovery({ ...message, destination: nd.solicitedNode(target) });
    }
    if (kind === 'advertisement') {
      // The far router's own answer is passed on, so the request needs none from us.
      const request = this.takeRequests(({ target }) => target === nd.targetOf(message)).at(0);
      if (request && !this.admit(request)) return;
    }
    this.sendDiscovery(message);
  }

  sampleFromFarEnd({ destination, whole }: Sample): void {
    this.answerRequests();
    const { local, remote, now } = this.owner;
    const family = familyOf(destination);
    const { mac, established, silent } = this.stations[family];
    if (!isAssignable(destination) || established) return;
    const sentTo = this.routerMac(family);
    this.wanted[family] = destination;
    if (whole) this.held = { destination, packet: Buffer.from(whole), time: now, sentTo };
    if (mac && !silent && local.has(destination)) return this.release(destination, mac);
    if (!mac) {
      const dropped = (this.unresolved[family] ??= { destination, time: now, lasting: false });
      dropped.lasting = now - dropped.time >= waitTime;
    }
    if (local.isFixed(family)) this.askForRouter(family);
    else this.ask(destination);
    if (family === 'ipv6' && this.betterCandidate(family)) this.solicitRouters();
    if (mac || local.isFixed(family) || !this.unresolved[family]?.lasting) return;
    // The destination may lie beyond the router, which then does not answer for it.
    if (family === 'ipv6') this.solicitRouters();
    else if (remote.ipv4) this.ask(partnerOf(remote.ipv4));
  }

  introduce(news: readonly string[]): void {
    this.answerRequests();
    for (const address of news) {
      // What Neighbor Discovery has taught us, it has also taught the router.
      if (!isIpv6(address)) this.sendArp('request', address, address);
      else if (this.owner.remote.isFixed('ipv6')) this.sendDiscovery(nd.advertisement(address, nd.allNodes));
    }
    for (const family of families) if (this.owner.local.of(family).length > 0) this.stations[family].start();
  }

  stop(): void {
    for (const family of families) this.stations[family].stop();
    for (const timer of [this.refusalTimer, this.lanTimer, this.requestTimer]) timer.stop();
    this.askedOnLan.clear();
    this.wanted = {};
    this.requests = [];
    this.held = this.refusal = this.unresolved.ipv4 = this.unresolved.ipv6 = undefined;
  }

  save(): SavedSide {
    return Object.fromEntries(families.map((family) => [family, this.stations[family].save()]));
  }

  restore(saved: SavedSide): void {
    this.proven = {};
    for (const family of families) this.stations[family].restore(saved[family]);
  }

  private receiveArp({ operation, senderMac: mac, sender, target }: Arp, toUs: boolean): void {
    const { owner } = this;
    if (operation === 'reply' && this.answersOnLan(sender, mac)) return;
    if (sender !== noAddress && this.isRouter(mac, 'ipv4')) {
      if (operation === 'reply' && toUs) this.forgetUnanswered(sender);
      // A router does not ask for an address that it has.
      if (operation === 'request' && sender !== target) owner.local.forget(({ address }) => address === target);
      this.missedChecks.delete(sender);
    }
    if (sender === noAddress) {
      // A station checks that an address is free (RFC 5227). Only an address that is certainly in use is defended.
      const certain = ['configured', 'signalling'].includes(owner.remote.originOf(target) ?? '');
      if (operation === 'request' && certain) this.sendArp('reply', target, noAddress, mac);
    } else if (operation === 'reply' && toUs) {
      // A router with proxy ARP also answers for addresses beyond it, so a reply says less than a request does.
      const known = this.isRouter(mac, 'ipv4') ? owner.local.ipv4 : undefined;
      this.hear(mac, known ?? sender, 'resolving', 'probe');
      this.release(sender, mac);
    } else if (operation === 'reply' || sender === target) {
      this.hear(mac, sender, owner.local.has(sender) ? 'resolving' : 'overheard', 'arp');
    } else if (owner.provesFar(target)) this.answer({ mac, sender, target, time: owner.now });
    else if (this.mayAsk(mac, sender, target, 'arp')) {
      const request = { mac, sender, target, time: owner.now };
      if (this.remember(request)) this.askLan(request);
      owner.probe(sender, target);
    }
  }

  /** The router has repeated a request. Its target may be another spoke of a hub, unless a station on the LAN has it. */
  private askLan({ mac, sender, target }: Request): void {
    if (!this.isRouter(mac, familyOf(sender)) || this.askedOnLan.size >= mostRequests) return;
    this.askedOnLan.add(target);
    this.ask(target);
    if (!this.lanTimer.running) this.lanTimer.start(lanAnswerTime);
  }

  /** Returns whether another station has answered {@link askLan}, which gives it no claim to be the router. */
  private answersOnLan(address: string, mac: Buffer): boolean {
    if (this.isRouter(mac, familyOf(address)) || !this.askedOnLan.delete(address)) return false;
    this.takeRequests(({ target }) => target === address);
    return true;
  }

  private probeSpokes(): void {
    for (const { mac, sender, target } of this.requests)
      if (this.isRouter(mac, familyOf(sender)) && this.askedOnLan.has(target)) this.owner.probeSpoke(sender, target);
    this.askedOnLan.clear();
  }

  /** The other family's established router, if this family's station is another one that has only been overheard. */
  private betterCandidate(family: Family): Buffer | undefined {
    const { mac, established } = this.stations[family];
    const other = this.stations[family === 'ipv4' ? 'ipv6' : 'ipv4'];
    if (!mac || established || this.proven[family]?.equals(mac) || this.owner.local.isFixed(family)) return undefined;
    return other.established && !other.mac?.equals(mac) ? other.mac : undefined;
  }

  /** The router has answered for `answered`. Checks that it missed for that address too say nothing of the others. */
  private forgetUnanswered(answered: string): void {
    const missedByAll = this.missedChecks.get(answered);
    if (missedByAll === undefined) return;
    for (const [address, missed] of this.missedChecks) this.missedChecks.set(address, missed - missedByAll + 1);
    this.owner.local.forget(({ address }) => (this.missedChecks.get(address) ?? 0) > mostMissedChecks);
  }

  private receiveDiscovery(message: nd.Discovery, mac: Buffer, toUs: boolean): void {
    const { owner } = this;
    const { kind, source, destination } = message;
    const ownAddress = nd.linkLocalOf(this.ownMac());
    // Duplicate Address Detection crosses unchanged (RFC 6575 4.3.9).
    if (source === nd.unspecified) return owner.passOn(message);
    if (kind === 'solicitation') {
      const request = { mac, sender: source, target: nd.targetOf(message), time: owner.now };
      if (request.target === ownAddress) this.sendDiscovery(nd.advertisement(ownAddress, source), mac);
      else this.receiveSolicitation(request, message);
      return;
    }
    if (kind === 'advertisement' && this.answersOnLan(nd.targetOf(message), mac)) return;
    const addresses = nd.senderAddresses(message);
    const address = addresses.find((each) => owner.local.admits(each));
    const claimsRouter = toUs || kind === 'routerAdvertisement' || addresses.some((each) => owner.local.has(each));
    const evidence = claimsRouter ? 'resolving' : 'overheard';
    // A link-local address is seldom configured, so the router's messages from it are known by their MAC address.
    const isRouter = address ? this.hear(mac, address, evidence, 'neighbor-discovery') : this.isRouter(mac, 'ipv6');
    if (!isRouter) return;
    if (kind === 'routerAdvertisement' || (toUs && destination !== ownAddress)) this.proven.ipv6 = Buffer.from(mac);
    for (const each of addresses) {
      owner.learnLocal(each, 'neighbor-discovery');
      this.release(each, mac);
    }
    if (destination !== ownAddress) owner.passOn(message);
  }

  private receiveSolicitation(request: Request, message: nd.Discovery): void {
    const { owner } = this;
    const { mac, sender, target } = request;
    // A far router that has shown that it does Neighbor Discovery answers for itself, so that its loss is noticed.
    const answersItself = owner.remote.originOf(target) === 'neighbor-discovery';
    if (!answersItself && owner.provesFar(target)) return this.answer(request);
    if (answersItself ? !this.admit(request) : !this.mayAsk(mac, sender, target, 'neighbor-discovery')) return;
    const repeated = !answersItself && this.remember(request);
    owner.passOn(message);
    // Some routers do no Neighbor Discovery on a point-to-point link.
    if (!repeated) return;
    owner.probe(sender, target);
    this.askLan(request);
  }

  private receiveSample({ source, linkLocal, answersProbe }: Sample, mac: Buffer, toUs: boolean): void {
    const family = familyOf(source);
    const { local } = this.owner;
    if (toUs && !answersProbe) {
      // The source of a packet may lie beyond the router, so it cannot be compared with the configured addresses.
      if (!local.isFixed(family) || this.isRouter(mac, family)) this.stations[family].heard(mac, 'sending');
      if (local.of(family).length === 0 && this.isRouter(mac, family) && isAssignable(source)) this.ask(source);
    }
    if (linkLocal) this.hear(mac, source, 'overheard', 'link-local');
  }

  private isRouter(mac: Buffer, family: Family): boolean {
    return this.stations[family].mac?.equals(mac) ?? false;
  }

  /** A station has shown that it has `address`. Returns whether that station is the router. */
  private hear(mac: Buffer, address: string, evidence: Evidence, origin: Origin): boolean {
    const { owner } = this;
    const family = familyOf(address);
    // An address that has moved to this LAN must no longer be answered for.
    owner.remote.forget((known) => known.address === address && known.origin !== 'signalling');
    if (owner.remote.has(address)) return false;
    if (!owner.local.admits(address)) return this.isRouter(mac, family);
    if (!this.stations[family].heard(mac, evidence)) return false;
    owner.learnLocal(address, origin);
    if (this.refusal?.includes(textOf(mac))) this.refusal = undefined;
    this.release(address, mac);
    return true;
  }

  /** Sends the packet that has waited for `address`, if the station that has that address is the router, which proves it. */
  private release(address: string, mac: Buffer): void {
    const { held } = this;
    const family = familyOf(address);
    if (!this.isRouter(mac, family)) return;
    if (this.wanted[family] === address) this.proven[family] = Buffer.from(mac);
    if (held?.destination !== address) return;
    this.held = undefined;
    // The engine has already sent the packet to the station that was the router then.
    if (this.owner.now - held.time < waitTime && !held.sentTo?.equals(mac))
      this.send(mac, etherTypes[family], held.packet);
  }

  /** Whether the far end is to be asked about a target that is not known to be there. */
  private mayAsk(mac: Buffer, sender: string, target: string, origin: Origin): boolean {
    const { local, remote } = this.owner;
    const isRouter = this.hear(mac, sender, local.has(sender) ? 'resolving' : 'overheard', origin);
    const mayBecomeRouter = !this.stations[familyOf(sender)].established && local.admits(sender);
    // The far router's link-local address is needed even where its global one is configured.
    const mayBeFar = isIpv6(target) ? isAssignable(target) : remote.admits(target);
    return (isRouter || mayBecomeRouter) && mayBeFar && !local.has(target);
  }

  /** A station wants the far router. Returns whether it is the router of this circuit, or has now become that. */
  private admit({ mac, sender, target }: Request): boolean {
    const family = familyOf(sender);
    // IPv6 is not sampled for long, so there the request itself counts as use of the pseudowire.
    if (
      family === 'ipv6'
        ? this.hear(mac, sender, 'sending', 'neighbor-discovery')
        : this.hear(mac, sender, 'resolving', 'arp')
    )
      return true;
    this.owner.counters.refused++;
    if (!this.refusalTimer.running) {
      this.refusal = `The station ${sender} at ${textOf(mac)} asks for ${target} and gets no answer, because an Ethernet circuit with IP interworking serves one router. If that station is the router, set routers.local and routers.local-mac to match it.`;
      this.refusalTimer.start(warningTime);
    }
    return false;
  }

  private answer(request: Request): void {
    const { mac, sender, target } = request;
    if (!this.admit(request)) return void this.remember(request);
    this.proven[familyOf(sender)] = Buffer.from(mac);
    this.owner.counters.answered++;
    if (isIpv6(target)) this.sendDiscovery(nd.advertisement(target, sender), mac);
    else this.sendArp('reply', target, sender, mac);
  }

  private answerRequests(): void {
    const { owner, stations } = this;
    const mayBeAdmitted = ({ mac, sender }: Request) =>
      this.isRouter(mac, familyOf(sender)) || !stations[familyOf(sender)].established;
    for (const request of this.takeRequests((each) => mayBeAdmitted(each) && owner.provesFar(each.target)))
      this.answer(request);
  }

  /** Returns whether the same request was waiting already. */
  private remember(request: Request): boolean {
    const earlier = this.takeRequests(({ mac, target }) => mac.equals(request.mac) && target === request.target);
    this.requests = [...this.requests.slice(1 - mostRequests), { ...request, mac: Buffer.from(request.mac) }];
    this.requestTimer.start(waitTime);
    return earlier.length > 0;
  }

  private takeRequests(matches: (request: Request) => boolean): Request[] {
    const waiting = this.requests.filter(({ time }) => this.owner.now - time < waitTime);
    const taken = waiting.filter(matches);
    this.requests = waiting.filter((each) => !taken.includes(each));
    return taken;
  }

  private askForRouter(family: Family, mac?: Buffer): boolean {
    const addresses = this.owner.local.of(family);
    if (family === 'ipv4')
      this.missedChecks = new Map(addresses.map((each) => [each, Math.max(0, this.missedChecks.get(each) ?? 0) + 1]));
    for (const address of addresses) this.ask(address, mac);
    return addresses.length > 0;
  }

  /** Asks the station at `mac`, or else every station, whether it has `address`. */
  private ask(address: string, mac?: Buffer): void {
    // A broadcast in the far router's name would give a refused station the answer that it is waiting for.
    const sender = !mac && this.refusal ? undefined : this.owner.remote.ipv4;
    if (!isIpv6(address)) return this.sendArp('request', sender ?? noAddress, address, mac);
    const message = nd.solicitation(nd.linkLocalOf(this.ownMac()), address);
    this.sendDiscovery(mac ? { ...message, destination: address } : message, mac);
  }

  private solicitRouters(): void {
    const ends = { source: nd.linkLocalOf(this.ownMac()), destination: nd.allRouters };
    this.sendDiscovery({ kind: 'routerSolicitation', ...ends, body: Buffer.alloc(4), options: [] });
  }

  private sendArp(operation: Arp['operation'], sender: string, target: string, mac?: Buffer): void {
    const arp = { operation, senderMac: this.ownMac(), sender, targetMac: mac ?? Buffer.alloc(6), target };
    this.send(mac ?? broadcastMac, etherTypes.arp, encodeArp(arp));
  }

  private sendDiscovery(message: nd.Discovery, mac = this.stations.ipv6.mac): void {
    const to = isUnicast(message.destination) ? (mac ?? nd.groupMac(nd.allNodes)) : nd.groupMac(message.destination);
    this.send(to, etherTypes.ipv6, nd.encodeDiscovery(nd.withLinkAddress(message, this.ownMac())));
  }

  private send(destination: Buffer, type: number, payload: Buffer): void {
    this.owner.sendToEquipment(ethernetFrame(destination, this.ownMac(), type, payload));
  }
}
