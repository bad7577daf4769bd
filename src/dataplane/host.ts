/** What Node cannot ask of the host by itself. */
import { readFileSync } from 'node:fs';
import { endianness, networkInterfaces } from 'node:os';
import { getSystemErrorName } from 'node:util';
import { addressBytes, dotted, isIpv6, parsePrefix } from '../wire/address.js';
import { addon } from './addon.js';

/** How the kernel would reach `remote`, or the name of its error. Nothing is sent. */
export function routeTo(remote: string, local?: string): { source: string; mtu: number } | { error: string } {
  const { error, source, mtu } = addon().routeTo(remote, local);
  return error === 0 ? { source, mtu } : { error: getSystemErrorName(-error) };
}

export function bringUp(interfaceName: string): void {
  addon().bringUp(interfaceName);
}

/** Does nothing unless systemd has asked to be told. */
export function notifySystemd(message: string): void {
  if (process.env.NOTIFY_SOCKET) addon().notifySocket(process.env.NOTIFY_SOCKET, message);
}

/** The receive buffer that the engine asks for, and what this process gets. */
export function socketBufferLimit(): { wanted: number; granted: number } {
  return { wanted: addon().wantedBuffer, granted: addon().grantedBuffer() };
}

/** The IPv4 addresses of the interfaces that are up. */
export function hostInterfaces(): { name: string; index: number; address: string; length: number }[] {
  return Object.entries(networkInterfaces()).flatMap(([name, addresses = []]) =>
    addresses.flatMap(({ family, cidr }) => {
      const prefix = family === 'IPv4' && parsePrefix(cidr ?? '');
      return prefix ? { name, index: addon().interfaceIndex(name), ...prefix } : [];
    }),
  );
}

const table = (name: string) =>
  readFileSync(`/proc/self/net/${name}`, 'utf8')
    .trim()
    .split('\n')
    .slice(1)
    .map((line) => line.split(/\s+/));

/** The next hop toward an IPv4 address, by the main routing table, with its MAC address if ARP has it. */
export function nextHopTo(remote: string): { interface: string; address: string; mac: Buffer | undefined } | undefined {
  if (isIpv6(remote)) return undefined;
  const word = (hex = '') => Buffer.from(hex, 'hex')[endianness() === 'LE' ? 'readUInt32LE' : 'readUInt32BE']();
  const wanted = addressBytes(remote).readUInt32BE();
  const [route] = table('route')
    .map(([name = '', network, gateway, , , , metric, mask]) => ({
      name,
      network: word(network),
      gateway: word(gateway),
      metric: Number(metric),
      mask: word(mask),
    }))
    .filter(({ network, mask }) => (wanted & mask) >>> 0 === network)
    .sort((one, other) => other.mask - one.mask || one.metric - other.metric);
  if (!route) return undefined;
  const address = route.gateway ? dotted(route.gateway) : remote;
  const [, , , mac] =
    table('arp').find(([ip, , flags, , , name]) => ip === address && name === route.name && Number(flags) & 2) ?? [];
  return { interface: route.name, address, mac: mac ? Buffer.from(mac.replaceAll(':', ''), 'hex') : undefined };
}
