/** The IP layer of a simulated host: its interfaces, addresses and routes, and the sending and receiving of packets. */
import type { HostChange, HostInterface } from '../../src/dataplane/addon.js';
import type { Fault } from '../../src/dataplane/dataplane.js';
import type { Platform, Route } from '../../src/gateway/platform/platform.js';
import {
  inPrefix,
  isIpv4Loopback,
  isIpv6,
  parsePrefix,
  isLinkLocal,
  type Prefix,
  wildcardLike,
  withoutZone,
  zoneOf,
} from '../../src/wire/address.js';
import { Icmp } from './icmp.js';
import { Interface } from './interface.js';
import type { Network } from './network.js';
import { type Packet, sizeOf } from './packet.js';
import { Tcp } from './tcp.js';
import { isMulticast, Udp } from './udp.js';

interface RouteEntry extends Prefix {
  device: Interface;
  via?: string | undefined;
}

export class Host {
  readonly udp = new Udp();
  readonly tcp = new Tcp(this);
  readonly icmp = new Icmp(this);
  readonly devices = new Map<string, Interface>();
  /** Raw and packet sockets. Each gets every L2TP, GRE and MPLS packet that arrives. */
  readonly rawSockets = new Set<(packet: Packet, arrival: Interface) => void>();
  /** Each is called when an interface, an address, a route or a link fault has changed. */
  readonly watchers = new Set<() => void>();
  /** Faults that a test imposes on the links of ports, by the UDP port that they listen on or the device's name. */
  readonly linkFaults = new Map<number | string, Fault | undefined>();
  /** The netlink subscriptions of the host's processes. */
  readonly subscriptions = new Set<(change: HostChange) => void>();

  private imposedRouteError: string | undefined;
  private readonly loopback: Interface;
  private readonly routes = new Map<string, RouteEntry>();
  private readonly routeCache = new Map<string, RouteEntry | undefined>();

  constructor(readonly network: Network) {
    this.loopback = Object.assign(this.addInterface('lo', undefined, '127.0.0.1/8'), { mtu: 65535 });
  }

  /** While this is set, every route lookup toward another host fails with it. */
  get routeError(): string | undefined {
    return this.imposedRouteError;
  }

  set routeError(error: string | undefined) {
    this.imposedRouteError = error;
    this.changed();
  }

  /** Addresses are written `192.0.2.1/24`. */
  addInterface(name: string, segment: string | undefined, ...addresses: string[]): Interface {
    const device = new Interface(this.network, name, segment, this);
    this.devices.set(name, device);
    device.addresses = addresses.map((each) => parsePrefix(each)!);
    this.changed();
    return device;
  }

  /** Replaces the addresses of an interface. */
  setAddresses(name: string, ...addresses: string[]): void {
    this.devices.get(name)!.addresses = addresses.map((each) => parsePrefix(each)!);
    this.changed();
  }

  /** As in Linux, the routes of an interface stay while it has no carrier. */
  setCarrier(name: string, carrier: boolean): void {
    this.devices.get(name)!.carrier = carrier;
    this.changed();
  }

  /** Adds or replaces the route to a prefix. Without `via`, the destination is its own next hop. */
  setRoute(prefix: string, device: string, via?: string): void {
    this.routes.set(prefix, { ...parsePrefix(prefix)!, device: this.devices.get(device)!, via });
    this.changed();
  }

  removeRoute(prefix: string): void {
    this.routes.delete(prefix);
    this.changed();
  }

  changed(): void {
    this.routeCache.clear();
    for (const watcher of this.watchers) watcher();
    for (const changed of this.subscriptions) changed('routing');
    // ARP is not modelled, so any other host may have gained or lost a neighbour.
    for (const other of new Set(this.network.interfaces.map(({ host }) => host)))
      for (const changed of other?.subscriptions ?? []) changed('neighbours');
  }

  has(address: string): boolean {
    if (isIpv4Loopback(address)) return true;
    const zone = zoneOf(address);
    if (zone) return this.devices.get(zone)?.has(withoutZone(address)) ?? false;
    for (const device of this.devices.values()) if (device.has(address)) return true;
    return false;
  }

  listAddresses(): HostInterface[] {
    return [...this.devices.values()].flatMap(({ name, index, carrier, addresses }) =>
      addresses
        .filter(({ address }) => !isIpv6(address))
        .map((prefix) => ({ name, index, ...prefix, carrier, loopback: name === 'lo' })),
    );
  }

  route(remote: string, local: string | undefined): Route {
    if (this.routeError && !isIpv4Loopback(remote)) return { error: this.routeError };
    const zone = zoneOf(remote);
    if (zone ? !this.devices.has(zone) : isLinkLocal(remote)) return { error: zone ? 'ENODEV' : 'EINVAL' };
    if (local && !this.has(local)) return { error: 'EADDRNOTAVAIL' };
    if (this.has(remote)) return { source: local ?? remote, mtu: this.loopback.mtu, interface: 'lo' };
    const device = this.lookUp(remote)?.device;
    const suits = ({ address }: Prefix) => isIpv6(address) === isIpv6(remote) && isLinkLocal(address) === !!zone;
    const own = device?.addresses.find(suits)?.address;
    const source = local ?? (own && device.zoned(own));
    return device && source ? { source, mtu: device.mtu, interface: device.name } : { error: 'ENETUNREACH' };
  }

  /** ARP answers at once, if the next hop is on the segment. */
  nextHop(remote: string): ReturnType<Platform['nextHop']> {
    const route = this.routeError || isIpv6(remote) || this.has(remote) ? undefined : this.lookUp(remote);
    if (!route) return undefined;
    const address = route.via ?? remote;
    return {
      interface: route.device.name,
      address,
      mac: route.device.neighbours.find((each) => each.has(address))?.mac,
    };
  }

  /** Sends an IP packet, and returns the error that the kernel would. A wildcard source is chosen by the route. */
  send(written: Packet): string | undefined {
    const [from, to] = [written.source.address, written.destination.address];
    if (isMulticast(to)) return this.sendMulticast(written);
    const route = this.route(to, from === wildcardLike(to) ? undefined : from);
    if ('error' in route) return route.error;
    if (written.dontFragment && sizeOf(written) > route.mtu) return 'EMSGSIZE';
    const packet =
      route.source === from ? written : { ...written, source: { ...written.source, address: route.source } };
    if (this.has(to)) this.network.later(1, () => this.receive(packet, this.loopback));
    else if (zoneOf(to)) this.sendLinkLocal(packet, this.devices.get(route.interface)!);
    else if (this.reachesNextHop(to)) this.network.carry(packet, (arrived) => this.network.deliver(arrived));
    return undefined;
  }

  /** Sends MPLS on Ethernet to the neighbour that has the MAC address `nextHop`. */
  sendOnLink(packet: Packet, index: number | undefined, nextHop: Buffer | undefined): string | undefined {
    const device = [...this.devices.values()].find((each) => each.index === index);
    if (!device) return 'ENXIO';
    if (sizeOf(packet) > device.mtu) return 'EMSGSIZE';
    const neighbour = device.neighbours.find(({ mac }) => nextHop?.equals(mac));
    if (neighbour) this.network.carry(packet, (arrived) => neighbour.host?.receive(arrived, neighbour));
    return undefined;
  }

  receive(packet: Packet, arrival: Interface): void {
    if (packet.protocol === 'udp') this.udp.receive(packet, arrival);
    else if (packet.protocol === 'tcp') this.tcp.receive(packet);
    else if (packet.protocol === 'icmp') this.icmp.receive(packet);
    else for (const receive of this.rawSockets) receive(packet, arrival);
  }

  /** The packet stays on the segment, and its receiver sees both addresses in the zone of its own interface. */
  private sendLinkLocal(packet: Packet, device: Interface): void {
    const owner = device.neighbours.find((each) => each.has(withoutZone(packet.destination.address)));
    if (!owner) return;
    this.network.carry(packet, (arrived) => {
      const [source, destination] = [arrived.source, arrived.destination].map(({ address, port }) => ({
        address: owner.zoned(withoutZone(address)),
        port,
      }));
      owner.host?.receive({ ...arrived, source, destination }, owner);
    });
  }

  private reachesNextHop(remote: string): boolean {
    const { device, via } = this.lookUp(remote)!;
    return device.carrier && (!via || device.neighbours.some((each) => each.has(via)));
  }

  /** The packet leaves by the interface that has its source address, and the sending host hears it too. */
  private sendMulticast(packet: Packet): string | undefined {
    const device = [...this.devices.values()].find((each) => each.has(packet.source.address));
    if (!device) return 'ENETUNREACH';
    this.network.later(1, () => this.receive(packet, device));
    for (const each of device.neighbours) this.network.carry(packet, (arrived) => each.host?.receive(arrived, each));
    return undefined;
  }

  private lookUp(remote: string): RouteEntry | undefined {
    if (!this.routeCache.has(remote)) {
      const connected = [...this.devices.values()].flatMap((device) =>
        device.addresses.map((prefix) => ({ ...prefix, address: device.zoned(prefix.address), device })),
      );
      const matching = [...connected, ...this.routes.values()].filter((each) => inPrefix(remote, each));
      this.routeCache.set(remote, matching.sort((one, other) => other.length - one.length)[0]);
    }
    return this.routeCache.get(remote);
  }
}
