/** Checks a port's settings against each other and against the other ports, and works out its link. */
import { resolve } from 'node:path';
import type { Link } from '../../dataplane/dataplane.js';
import { endpointText, isIpv6, wildcardLike } from '../../wire/address.js';
import type { PortConfig } from '../config.js';
import type { Claims } from '../claims.js';
import { traitsOf } from '../port-kinds.js';
import { linkSchemas } from '../schema/port.js';
import type { Report } from '../problems.js';
import type { EntrySettings } from '../schema/file.js';

const linkKeys = Object.keys(linkSchemas) as (keyof typeof linkSchemas)[];

function linkOf(port: EntrySettings<'ports'>, folder: string, report: Report): Link | undefined {
  const { udp, serial, tcp, tun, ethernet } = port;
  if (ethernet?.tap) return { kind: 'tap', name: ethernet.interface, mtu: 1500, addresses: [] };
  if (ethernet) return { kind: 'ethernet', name: ethernet.interface };
  if (udp) {
    const remote = ['udp', 'remote'];
    if (isIpv6(udp.listen.address) !== isIpv6(udp.remote.address)) {
      report(remote, 'listen and remote are of different address families', 'Use IPv4 or IPv6 for both.');
    } else if (udp.remote.address === wildcardLike(udp.remote.address)) {
      report(remote, 'frames cannot be sent to a wildcard address', "Give the router's own address.");
    } else if (endpointText(udp.listen) === endpointText(udp.remote)) {
      report(remote, 'the port would send to itself', "Give the router's address and port.");
    }
    return { kind: 'udp', ...udp };
  }
  if (serial) return { kind: 'serial', ...serial, device: resolve(folder, serial.device) };
  if (tun) {
    const { interface: name, ...rest } = tun;
    if (tun.mtu < 1280 && tun.addresses.some(isIpv6)) report(['tun', 'mtu'], 'IPv6 needs more', 'Use at least 1280.');
    if (tun.mtu + 8 > port.maxFrame) report(['tun', 'mtu'], 'its packets would exceed max-frame', 'Raise max-frame.');
    return { kind: 'tun', name, ...rest };
  }
  if (!tcp) return port.interface === undefined ? undefined : { kind: 'interface', name: port.interface };
  const { listen, connect, allow, ...framing } = tcp;
  if (listen && !connect) return { kind: 'tcp-listen', listen, remote: allow, ...framing };
  if (connect && !listen && !allow) return { kind: 'tcp-connect', remote: connect, ...framing };
  report(['tcp'], 'a TCP port either listens or connects', 'Give listen (and perhaps allow), or else connect.');
  return undefined;
}

export function resolvePort(
  name: string,
  port: EntrySettings<'ports'>,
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
  return {
    link,
    traits,
    headerLength,
    maxFrame,
    queue,
    vlanhello,
    lmi: traits.carries === 'serial' ? lmi : { ...lmi, type: 'none' },
  };
}
