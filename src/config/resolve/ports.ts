/** Checks a port's settings against each other and against the other ports, and works out its link. */
import { resolve } from 'node:path';
import type { InterfaceRoute, Link, OwnInterface, TelnetSettings } from '../../dataplane/dataplane.js';
import { endpointText, isIpv6, wildcardLike, zoneOf } from '../../wire/address.js';
import type { PortConfig } from '../config.js';
import type { Claims } from '../claims.js';
import { defaultMtu, traitsOf } from '../port-kinds.js';
import { readRouterAddress } from '../schema/interworking.js';
import { linkSchemas } from '../schema/port.js';
import { passes, type Report } from '../problems.js';
import type { EntrySettings } from '../schema/file.js';
import { isHostName } from '../schema/values.js';
import { checkDlci } from './circuits.js';

const linkKeys = Object.keys(linkSchemas) as (keyof typeof linkSchemas)[];

type PortSettings = EntrySettings<'ports'>;
type Ethernet = NonNullable<PortSettings['ethernet']>;

/** The most octets that a frame adds to a packet: RFC 2427's header, or Ethernet's with a VLAN tag. */
const frameOverhead = { tun: 8, ethernet: 18 };
/** The metric that Linux gives an IPv6 route that has none, or 0. */
const ipv6Metric = 1024;

function ownInterface(
  key: 'tun' | 'ethernet',
  { interface: name, mtu, addresses = [], routes: written = [] }: Omit<Ethernet, 'tap' | 'followPseudowire'>,
  maxFrame: number,
  report: Report,
): OwnInterface {
  const routes = written.map((each, index): InterfaceRoute => {
    const { to, via, metric = 0 } = typeof each === 'string' ? { to: each } : each;
    const at = [key, 'routes', index, 'via'];
    if (via && isIpv6(via) !== isIpv6(to)) {
      report(at, 'to and via are of different address families', 'Use IPv4 or IPv6 for both.');
    } else if (via && zoneOf(via)) {
      report(at, "the next hop is always on the port's interface", 'Leave out the zone.');
    } else if (via && (via === wildcardLike(via) || addresses.some((own) => own.startsWith(`${via}/`)))) {
      report(at, 'the next hop is this host', 'Give the address of the far end.');
    }
    return { to, via, metric: metric === 0 && isIpv6(to) ? ipv6Metric : metric };
  });
  const usesIpv6 = [...addresses, ...routes.map(({ to }) => to)].some(isIpv6);
  if (mtu && mtu < 1280 && usesIpv6) report([key, 'mtu'], 'IPv6 needs more', 'Use at least 1280.');
  const packet = mtu ?? (key === 'tun' ? defaultMtu : 0);
  const needed = packet + frameOverhead[key];
  if (needed > maxFrame) {
    const problem = `its packets would exceed max-frame, which is ${maxFrame}`;
    report([key, 'mtu'], problem, `Raise max-frame to ${needed}, or set an mtu below the present ${packet}.`);
  }
  return { name, mtu, addresses, routes };
}

function ethernetLink(ethernet: Ethernet, maxFrame: number, report: Report): Link {
  if (ethernet.tap) return { kind: 'tap', ...ownInterface('ethernet', ethernet, maxFrame, report), mac: ethernet.mac };
  for (const key of ['addresses', 'mtu', 'mac', 'routes'] as const) {
    if (ethernet[key] !== undefined)
      report(['ethernet', key], 'only a TAP device takes this setting', 'Remove it, or add tap: true.');
  }
  return { kind: 'ethernet', name: ethernet.interface };
}

function telnetSettings(tcp: NonNullable<PortSettings['tcp']>, report: Report): TelnetSettings {
  const { telnet, speed, carrierDetect = true } = tcp;
  if (telnet) return { telnet, carrierDetect, ...(speed && { speed }) };
  for (const key of ['speed', 'carrierDetect'] as const) {
    if (tcp[key])
      report(['tcp', key], 'a raw TCP connection cannot control the serial port', 'Add telnet: true, or remove this.');
  }
  return {};
}

function linkOf(port: PortSettings, folder: string, report: Report): Link | undefined {
  const { udp, serial, tcp, tun, ethernet } = port;
  if (ethernet) return ethernetLink(ethernet, port.maxFrame, report);
  if (udp) {
    const remote = ['udp', 'remote'];
    if (!isHostName(udp.remote.address) && isIpv6(udp.listen.address) !== isIpv6(udp.remote.address)) {
      report(remote, 'listen and remote are of different address families', 'Use IPv4 or IPv6 for both.');
    } else if (udp.remote.address === wildcardLike(udp.remote.address)) {
      report(remote, 'frames cannot be sent to a wildcard address', "Give the router's own address.");
    } else if (endpointText(udp.listen) === endpointText(udp.remote)) {
      report(remote, 'the port would send to itself', "Give the router's address and port.");
    }
    return { kind: 'udp', ...udp };
  }
  if (serial) return { kind: 'serial', ...serial, device: resolve(folder, serial.device) };
  if (tun) return { kind: 'tun', ...ownInterface('tun', tun, port.maxFrame, report), encapsulation: tun.encapsulation };
  if (!tcp) return port.interface === undefined ? undefined : { kind: 'interface', name: port.interface };
  const { listen, connect, allow, framing, fcs } = tcp;
  const stream = { framing, fcs, ...telnetSettings(tcp, report) };
  if (listen && !connect) return { kind: 'tcp-listen', listen, remote: allow, ...stream };
  if (connect && !listen && !allow) return { kind: 'tcp-connect', remote: connect, ...stream };
  report(['tcp'], 'a TCP port either listens or connects', 'Give listen (and perhaps allow), or else connect.');
  return undefined;
}

function resolveMultipoint({ tun, headerLength }: PortSettings, report: Report): PortConfig['multipoint'] {
  if (!tun?.multipoint) {
    if (tun?.map) report(['tun', 'map'], 'a port with one PVC needs no map', 'Remove it, or add multipoint: true.');
    return undefined;
  }
  const map = new Map<string, number>();
  for (const [written, dlci] of Object.entries(tun.map ?? {})) {
    const [at, nextHop] = [['tun', 'map', written], readRouterAddress(written)];
    if (!nextHop) report(at, 'this is not a next hop', 'Give a unicast IPv4 or IPv6 address without a prefix length.');
    else if (map.has(nextHop)) report(at, `${nextHop} is in the map already`, 'Keep one of the two.');
    else if (tun.addresses.some((own) => own.startsWith(`${nextHop}/`)))
      report(at, 'the next hop is this host', 'Give the address of the router at the far end of the PVC.');
    else if (passes(report, () => checkDlci(dlci, headerLength, 'none', at))) map.set(nextHop, dlci);
  }
  return { map };
}

export function resolvePort(
  name: string,
  port: PortSettings,
  context: { folder: string; claims: Claims },
  report: Report,
): PortConfig | undefined {
  const { headerLength, maxFrame, lmi, vlanhello } = port;
  if (vlanhello && !port.ethernet) report(['vlanhello'], 'VlanHello runs on Ethernet', 'Remove it from this port.');
  if (vlanhello && vlanhello.aging <= vlanhello.hello)
    report(['vlanhello', 'aging'], 'it is not longer than hello', 'Raise it.');
  const [kind, second] = linkKeys.filter((key) => port[key] !== undefined);
  if (!kind) report([], 'the port has no link', `Add one of: ${linkKeys.join(', ')}.`);
  if (second) report([second], `the port has a link already, ${kind ?? ''}`, 'Keep one of the two.');
  if (lmi.n392 > lmi.n393) {
    report(['lmi', 'n392'], `${lmi.n392} errors cannot occur among ${lmi.n393} events`, 'Lower n392 or raise n393.');
  }
  const link = linkOf(port, context.folder, report);
  if (!link || !kind) return undefined;

  const traits = traitsOf(link);
  const holder = context.claims.holder(traits.claim);
  if (holder) report([kind], `${traits.description} is used by ${holder} too`, 'Give each its own.');
  context.claims.add(traits.claim, `port ${name}`);
  const queue = port.queue ?? traits.defaultQueue ?? 65536;
  const remote = (port.udp?.remote ?? port.tcp?.connect)?.address;
  return {
    ...(port.description && { description: port.description }),
    ...(!port.enabled && { enabled: false }),
    link,
    ...(remote && isHostName(remote) && { remoteName: remote }),
    followsPseudowire: port.ethernet?.followPseudowire ?? false,
    traits,
    headerLength,
    maxFrame,
    queue,
    vlanhello,
    multipoint: resolveMultipoint(port, report),
    lmi: traits.carries === 'serial' ? lmi : { ...lmi, type: 'none' },
  };
}
