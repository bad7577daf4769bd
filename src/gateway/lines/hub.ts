/**
 * A multipoint `tun` port: many PVCs on one interface. It finds each spoke's address by Inverse ARP or from mediation,
 * and has the engine send the host's packets on the PVC of their next hop.
 */
import { encodeAddress } from '../../frame-relay/address.js';
import { AddressMap, type OwnAddress, type Refusal, type SavedPvc } from '../../frame-relay/address-map.js';
import { encodeInverseArp, type InverseArp } from '../../frame-relay/inverse-arp.js';
import { InverseArpSchedule } from '../../frame-relay/inverse-arp-schedule.js';
import { inPrefix, isIpv6 } from '../../wire/address.js';
import type { Context } from '../model/context.js';
import type { LineOwner } from '../model/line.js';
import type { InterfaceRoutes } from '../platform/platform.js';
import { RouteMirror } from './route-mirror.js';

/** A spoke gets one request for each IPv4 subnet of the interface, up to this many. */
const mostSubnets = 8;
/** Milliseconds. One PVC's refused addresses are logged at most this often. */
const noticeInterval = 60_000;

const zeroCounters = () => ({ requestsSent: 0, requestsReceived: 0, repliesReceived: 0, refusedAddresses: 0 });

/** What a restart hands over of a hub. Every later release must read it. */
export interface HubState {
  pvcs: SavedPvc[];
  /** These serve until the new process has listed the routes itself. */
  routes: InterfaceRoutes | undefined;
  counters: ReturnType<typeof zeroCounters>;
}

export function refusalText(dlci: number, refusal: Refusal): string {
  const claim = `The router on DLCI ${dlci} claims ${refusal.address}`;
  switch (refusal.reason) {
    case 'address-in-use':
      return `${claim}, which belongs to DLCI ${refusal.holder}. Correct the router's address, or assign the address in the port's "map".`;
    case 'own-address':
      return `${claim}, which is an address of this host. Correct the router's address.`;
    case 'outside-subnet':
      return `${claim}, which is not a host address in any subnet of the interface. Correct the router's address, or add its subnet to the interface.`;
  }
}

export class Hub {
  readonly map: AddressMap;
  readonly mirror: RouteMirror;
  readonly counters = zeroCounters();
  /** Absent until the kernel's routes have been listed. */
  routes: InterfaceRoutes | undefined;

  private readonly schedule: InverseArpSchedule;
  private readonly unwatchRoutes: () => void;
  private headerLength: 2 | 4 = 2;
  /** The addresses from which requests are sent. */
  private senders: string[] = [];
  /** The DLCIs that have an IPv4 address in the configured map. */
  private configuredDlcis = new Set<number>();
  /** What mediation last said of each DLCI, so that a refused address can be tried again. */
  private readonly mediated = new Map<number, readonly string[]>();
  private readonly noticeTimes = new Map<number, number>();

  constructor(
    private readonly context: Context,
    private readonly port: LineOwner,
    interfaceName: string,
  ) {
    const { platform, dataplane } = context;
    this.map = new AddressMap(platform.timers, (address) => this.mirror.addressChanged(address));
    this.mirror = new RouteMirror(platform.timers, this.map, (prefix, target) =>
      dataplane.setNextHop(port.row, prefix, target),
    );
    this.schedule = new InverseArpSchedule(platform.timers, (dlci) => this.ask(dlci));
    this.unwatchRoutes = platform.watchRoutes(interfaceName, (routes) => this.takeRoutes(routes));
  }

  get refusals(): { dlci: number; refusal: Refusal }[] {
    return this.activeDlcis.flatMap((dlci) => this.map.refusalsOf(dlci).map((refusal) => ({ dlci, refusal })));
  }

  /** The active PVCs that have no address in the map, so that only broadcast and multicast packets are sent on them. */
  get unmappedDlcis(): number[] {
    const mapped = new Set(Array.from(this.map.entries(), ({ dlci }) => dlci));
    return this.activeDlcis.filter((dlci) => !mapped.has(dlci));
  }

  private get activeDlcis(): number[] {
    return [...this.port.attachments.keys()].flatMap((dlci) =>
      dlci !== undefined && this.map.isActive(dlci) ? dlci : [],
    );
  }

  configure(map: ReadonlyMap<string, number>, headerLength: 2 | 4): void {
    this.headerLength = headerLength;
    this.configuredDlcis = new Set([...map].flatMap(([address, dlci]) => (isIpv6(address) ? [] : dlci)));
    this.map.configure(map);
    for (const dlci of this.activeDlcis) if (!this.knows(dlci)) this.schedule.doubt(dlci);
    for (const dlci of this.mediated.keys()) this.offerMediated(dlci);
  }

  setOwnAddresses(own: readonly OwnAddress[]): void {
    this.map.setOwnAddresses(own);
    const ipv4 = own.filter(({ address }) => !isIpv6(address));
    const senders = ipv4
      .filter((each) => each === ipv4.find(({ subnet }) => inPrefix(each.subnet.address, subnet)))
      .slice(0, mostSubnets)
      .map(({ address }) => address);
    // The spokes learn a new address of ours from our requests.
    if (senders.join() !== this.senders.join()) for (const dlci of this.activeDlcis) this.schedule.start(dlci);
    this.senders = senders;
    for (const dlci of this.mediated.keys()) this.offerMediated(dlci);
  }

  setActive(dlci: number, active: boolean): void {
    if (active === this.map.isActive(dlci)) return;
    this.map.setActive(dlci, active);
    if (active) this.schedule.start(dlci);
    else this.schedule.stop(dlci);
  }

  remove(dlci: number): void {
    this.schedule.stop(dlci);
    this.map.remove(dlci);
    this.mediated.delete(dlci);
    this.noticeTimes.delete(dlci);
  }

  /** Learns from a request or a reply. Returns whether the sender's address was accepted. */
  receive(dlci: number, { operation, sender }: InverseArp): boolean {
    this.counters[operation === 'request' ? 'requestsReceived' : 'repliesReceived']++;
    this.map.announce(dlci, sender);
    return this.review(dlci, []);
  }

  /** An empty list changes nothing, so a PVC keeps its addresses through an outage as it does with Inverse ARP. */
  learn(dlci: number, addresses: readonly string[]): void {
    this.mediated.set(dlci, addresses);
    this.offerMediated(dlci);
  }

  save(): HubState {
    return { pvcs: this.map.save(), routes: this.routes, counters: this.counters };
  }

  /** The engine's table is complete when this returns, since the engine does not hand it over. */
  restore({ pvcs, routes, counters }: HubState): void {
    if (routes && !this.routes) this.takeRoutes(routes);
    this.map.restore(pvcs);
    this.mirror.flush();
    Object.assign(this.counters, counters);
    for (const { dlci, refusals } of pvcs) if (this.knows(dlci) && refusals.length === 0) this.schedule.answered(dlci);
  }

  close(): void {
    this.unwatchRoutes();
    this.schedule.close();
    this.mirror.close();
  }

  private knows(dlci: number): boolean {
    return this.configuredDlcis.has(dlci) || this.map.hasLearned(dlci);
  }

  private takeRoutes(routes: InterfaceRoutes): void {
    if (routes.omitted > 0 && !this.routes?.omitted) this.notice(omittedText(routes));
    this.routes = routes;
    this.mirror.setRoutes(routes.routes);
  }

  private ask(dlci: number): void {
    const circuit = this.port.attachments.get(dlci);
    if (!circuit) return;
    // Mediation finds the far router of a circuit with interworking, and no Inverse ARP crosses such a pseudowire.
    if (circuit.translation) return this.offerMediated(dlci);
    const header = encodeAddress(dlci, this.headerLength);
    for (const sender of this.senders) {
      const request = encodeInverseArp({ operation: 'request', sender, target: '0.0.0.0' }, header);
      this.context.dataplane.sendToCarrier(circuit.rowInUse, Buffer.concat([header, request]));
      this.counters.requestsSent++;
    }
    // A router with a configured address need not speak Inverse ARP. The request has only told it our address.
    if (this.configuredDlcis.has(dlci) && this.map.refusalsOf(dlci).length === 0) this.schedule.answered(dlci);
  }

  private offerMediated(dlci: number): void {
    const addresses = this.mediated.get(dlci);
    if (!addresses?.length) return;
    const known = this.map.refusalsOf(dlci);
    this.map.replace(dlci, addresses);
    this.review(dlci, known);
  }

  /** Counts and logs the PVC's refusals, other than those that are `known`. Returns whether it has none at all. */
  private review(dlci: number, known: readonly Refusal[]): boolean {
    const refusals = this.map.refusalsOf(dlci);
    if (refusals.length === 0) this.schedule.answered(dlci);
    else this.schedule.doubt(dlci);
    const { now } = this.context.platform.timers;
    for (const refusal of refusals) {
      if (known.some(({ address }) => address === refusal.address)) continue;
      this.counters.refusedAddresses++;
      if (now - (this.noticeTimes.get(dlci) ?? -Infinity) < noticeInterval) continue;
      this.noticeTimes.set(dlci, now);
      this.notice(refusalText(dlci, refusal));
    }
    return refusals.length === 0;
  }

  private notice(detail: string): void {
    const { context, port } = this;
    context.emit({ type: 'notice', kind: 'port', name: port.name, time: context.platform.wallTime(), detail });
  }
}

export const omittedText = ({ omitted }: InterfaceRoutes): string =>
  `${omitted} routes through the interface are beyond the limit, and their packets follow a shorter prefix or are dropped. Summarise the routes.`;
