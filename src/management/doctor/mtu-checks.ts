/**
 * Whether full-size frames fit into the ports and the paths of a configuration, and if not, what would make them fit.
 * It needs only the configuration and the routing table, so it can tell before any frame is sent.
 */
import type { Config, PeerConfig, PortConfig, PseudowireConfig } from '../../config/config.js';
import { carriersOf } from '../../config/legs.js';
import { defaultMtu } from '../../config/port-kinds.js';
import { carrierOverhead, mplsOverhead } from '../../gateway/paths/overhead.js';
import type { Route } from '../../gateway/platform/platform.js';
import type { Finding } from './finding.js';

const check = 'mtu';
const [ethernetHeader, vlanTag] = [14, 4];
/** What follows the Q.922 address: control and NLPID, or the SNAP header of a bridged frame (RFC 2427). */
const [routedHeader, bridgedHeader] = [2, 8];
/** The shortest IPv4 and TCP headers. */
const tcpHeaders = 40;

/** The largest IP packet that equipment sends, and the octets that are around it on the path. */
interface Load {
  packet: number;
  headers: number;
  /** Whether `clamp-mss` is set. */
  clamped: boolean;
}

/** A path, with the reason that it carries no fragments if there is one. */
interface PathFacts {
  mtu: number;
  interface: string;
  unfragmented: 'dont-fragment' | 'mpls-ethernet' | undefined;
}

/** Where the daemon knows them: the address of a peer that is configured by name, and the gateways of a VPLS. */
export interface KnownAddresses {
  peer(name: string): string | undefined;
  vplsGateways(name: string): string[];
}

const sizeOf = ({ packet, headers }: Load) => packet + headers;

/** Of two loads of one size, the one that is not clamped needs the advice. */
const heavier = (one: Load | undefined, other: Load): Load =>
  one && (sizeOf(one) - sizeOf(other) || Number(other.clamped) - Number(one.clamped)) >= 0 ? one : other;

/** The MTU of the equipment: that of an interface of our own, or else the signalled one, or else the usual one. */
function packetSize({ link }: PortConfig, signalled: number | undefined): number {
  return (link.kind === 'tun' || link.kind === 'tap' ? link.mtu : undefined) ?? (signalled || defaultMtu);
}

const signalledMtu = ({ carrier }: PseudowireConfig) => ('terms' in carrier ? carrier.terms.mtu : undefined);

/** The header of an IP packet's frame on the port. `bridged`: the circuit is a DLCI that carries Ethernet frames. */
function headerOnPort({ traits, headerLength }: PortConfig, vlan: number | undefined, bridged: boolean): number {
  if (traits.carries === 'ethernet') return ethernetHeader + (vlan ? vlanTag : 0);
  return headerLength + (bridged ? bridgedHeader + ethernetHeader : routedHeader);
}

function headerInCarrier({ interworking, dlci, vlan, stripTag, carrier }: PseudowireConfig, port: PortConfig): number {
  if (interworking) return interworking.kind === 'ip' ? 0 : ethernetHeader;
  // Over MPLS the control word stands for the Q.922 address.
  if (carrier.kind === 'ldp' && dlci !== undefined) return routedHeader;
  return headerOnPort(port, stripTag ? undefined : vlan, false);
}

function judgePath(subject: string, path: PathFacts, load: Load): Finding {
  const [needed, fits] = [sizeOf(load), path.mtu - load.headers];
  const facts = `The path MTU is ${path.mtu}. A full-size IP packet of ${load.packet} octets needs up to ${needed} with its headers`;
  if (needed <= path.mtu) return { check, subject, result: 'ok', detail: `${facts}, so it fits.` };
  if (!path.unfragmented) {
    const detail = `${facts}, so packets of more than ${fits} octets travel in IP fragments. If the path drops those, IP senders are told to send smaller packets.`;
    return { check, subject, result: 'ok', detail };
  }
  const cause =
    path.unfragmented === 'dont-fragment' ? 'dont-fragment is set' : 'MPLS on Ethernet cannot be fragmented';
  const forTcp = load.clamped
    ? ''
    : ` For TCP senders that ignore ICMP, set clamp-mss: true, which gives an MSS of about ${fits - tcpHeaders}.`;
  const detail = `${facts}, and ${cause}, so full-size frames cannot pass. IP senders are told to send smaller packets, and other large frames are dropped. Raise the MTU of ${path.interface} and of the whole path to ${needed}, or lower the MTU of the equipment to ${fits}.${forTcp}`;
  return { check, subject, result: 'warning', detail };
}

/** The largest load of each peer that has a pseudowire. */
function loadsByPeer({ pseudowires, ports, peers }: Config, addressOf: (peer: string) => string): Map<string, Load> {
  const loads = new Map<string, Load>();
  for (const pseudowire of pseudowires.values()) {
    const port = ports.get(pseudowire.port);
    for (const carrier of carriersOf(pseudowire)) {
      const peer = 'peer' in carrier && peers.get(carrier.peer);
      if (!port || !peer) continue;
      const headers = headerInCarrier(pseudowire, port) + carrierOverhead(peer, addressOf(carrier.peer), carrier);
      const packet = packetSize(port, signalledMtu(pseudowire));
      loads.set(carrier.peer, heavier(loads.get(carrier.peer), { packet, headers, clamped: !!pseudowire.clampMss }));
    }
  }
  return loads;
}

const unfragmentedBecause = ({ signalling, mpls, dontFragment }: PeerConfig): PathFacts['unfragmented'] =>
  signalling === 'ldp' && mpls === 'ethernet' ? 'mpls-ethernet' : dontFragment ? 'dont-fragment' : undefined;

type RouteTo = (remote: string, local?: string, device?: string) => Route;

function* peerPaths(config: Config, known: KnownAddresses, routeTo: RouteTo): Generator<Finding> {
  const addressOf = (name: string) => {
    const address = config.peers.get(name)?.address;
    return address?.kind === 'address' ? address.text : (known.peer(name) ?? '');
  };
  const loads = loadsByPeer(config, addressOf);
  for (const [name, peer] of config.peers) {
    const address = addressOf(name);
    // The check of routes reports a peer that has no address or no route.
    const route = address ? routeTo(address, undefined, peer.interface) : undefined;
    if (!route || 'error' in route) continue;
    const mtu = Math.min(route.mtu, peer.pathMtu ?? Infinity);
    const usual = { packet: defaultMtu, headers: 2 + routedHeader + carrierOverhead(peer, address), clamped: false };
    yield judgePath(
      `peer ${name}`,
      { ...route, mtu, unfragmented: unfragmentedBecause(peer) },
      loads.get(name) ?? usual,
    );
  }
}

/** Each VPLS is judged by its narrowest path. Until BGP has named its gateways, the BGP neighbours stand for them. */
function* vplsPaths(config: Config, known: KnownAddresses, routeTo: RouteTo): Generator<Finding> {
  const neighbours = Array.from(config.neighbors.values(), ({ address }) => address);
  for (const [name, vpls] of config.vpls) {
    const gateways = known.vplsGateways(name);
    const tagged = !vpls.stripTag && vpls.sites.some(({ circuits }) => circuits.some(({ vlan }) => vlan));
    const [narrowest] = (gateways.length > 0 ? gateways : neighbours)
      .flatMap((address) => {
        const route = routeTo(address);
        const headers = ethernetHeader + (tagged ? vlanTag : 0) + mplsOverhead(vpls.mpls, address);
        return 'error' in route ? [] : { address, route, headers };
      })
      .sort((one, other) => one.route.mtu - one.headers - (other.route.mtu - other.headers));
    if (!narrowest) continue;
    const { address, route, headers } = narrowest;
    yield judgePath(
      `VPLS instance ${name}, toward ${address}`,
      { ...route, unfragmented: vpls.mpls === 'ethernet' ? 'mpls-ethernet' : undefined },
      { packet: vpls.mtu || defaultMtu, headers, clamped: !!vpls.clampMss },
    );
  }
}

/** Ports whose `max-frame` is too small for a full-size frame of one of their circuits. */
function* portLimits({ ports, pseudowires, vpls }: Config): Generator<Finding> {
  const needs = new Map<string, number>();
  const note = (circuit: { port: string; vlan: number | undefined }, bridged: boolean, mtu: number | undefined) => {
    const port = ports.get(circuit.port);
    const frame = port ? packetSize(port, mtu) + headerOnPort(port, circuit.vlan, bridged) : 0;
    if (frame > (needs.get(circuit.port) ?? port?.maxFrame ?? 0)) needs.set(circuit.port, frame);
  };
  for (const pseudowire of pseudowires.values()) {
    const bridged = pseudowire.interworking?.kind === 'ethernet';
    note(pseudowire, bridged, signalledMtu(pseudowire));
    if (pseudowire.carrier.kind === 'local') note(pseudowire.carrier.to, bridged, undefined);
  }
  for (const { sites, mtu } of vpls.values())
    for (const circuit of sites.flatMap(({ circuits }) => circuits)) note(circuit, true, mtu);
  for (const [name, frame] of needs) {
    const detail = `A full-size frame has ${frame} octets on this port, which is more than its max-frame. Set max-frame to at least ${frame}, unless the equipment has a lower MTU.`;
    yield { check, subject: `port ${name}`, result: 'warning', detail };
  }
}

export const checkMtus = (config: Config, known: KnownAddresses, routeTo: RouteTo): Finding[] => [
  ...peerPaths(config, known, routeTo),
  ...vplsPaths(config, known, routeTo),
  ...portLimits(config),
];
