/** IP addresses, prefixes and endpoints as text. A link-local IPv6 address may have a zone, as in `fe80::2%eth0`. */
import { isIP, SocketAddress } from 'node:net';

export interface Endpoint {
  address: string;
  port: number;
}

export interface Prefix {
  address: string;
  length: number;
}

export const isIpv6 = (address: string): boolean => address.includes(':');

export const isIpv4Loopback = (address: string): boolean => address.startsWith('127.');

/** The address that stands for all of the host's, in the family of `address`. */
export const wildcardLike = (address: string): string => (isIpv6(address) ? '::' : '0.0.0.0');

/** Whether a canonical address is in fe80::/10. */
export const isLinkLocal = (address: string): boolean => /^fe[89ab][\da-f]:/.test(address);

export const isInterfaceName = (text: string): boolean => /^[!-~]{1,15}$/.test(text) && !/[/:%]/.test(text);

/** The interface that a link-local address names (RFC 4007 11). */
export const zoneOf = (address: string): string | undefined => address.split('%')[1];

export const withoutZone = (address: string): string => address.replace(/%.*/, '');

/** The one way to write an IP address, or nothing if `text` is not one. Only a link-local address may have a zone. */
export function canonicalAddress(text: string): string | undefined {
  const [host = '', ...zones] = text.split('%');
  const family = isIP(host);
  if (family === 0) return undefined;
  const address = family === 4 ? host : new SocketAddress({ address: host, family: 'ipv6' }).address;
  if (zones.length === 0) return address;
  const zone = zones.join('%');
  return isLinkLocal(address) && isInterfaceName(zone) ? `${address}%${zone}` : undefined;
}

/** The 4 or 16 octets of a valid address. */
export function addressBytes(address: string): Buffer {
  if (!isIpv6(address)) return Buffer.from(address.split('.').map(Number));
  const groups = (part = '') =>
    Buffer.concat(
      part
        .split(':')
        .filter(Boolean)
        .map((group) => (group.includes('.') ? addressBytes(group) : Buffer.from(group.padStart(4, '0'), 'hex'))),
    );
  const [before, after] = withoutZone(address).split('::');
  const [head, tail] = [groups(before), groups(after)];
  return Buffer.concat([head, Buffer.alloc(16 - head.length - tail.length), tail]);
}

/** The canonical text of 4 or 16 octets. */
export function addressText(bytes: Buffer): string {
  if (bytes.length === 4) return bytes.join('.');
  return new SocketAddress({ address: bytes.toString('hex').replace(/(.{4})(?=.)/g, '$1:'), family: 'ipv6' }).address;
}

/** A 32-bit identifier, such as a Router ID, in dotted form. */
export const dotted = (value: number): string => [24, 16, 8, 0].map((shift) => (value >>> shift) & 0xff).join('.');

/** The inverse of {@link dotted}. Of an IPv6 address it takes the last four octets. */
export const addressNumber = (address: string): number => addressBytes(address).subarray(-4).readUInt32BE();

export function parsePrefix(text: string): Prefix | undefined {
  const [, host = '', length] = /^(.+)\/(\d{1,3})$/.exec(text) ?? [];
  const address = canonicalAddress(host);
  return address && Number(length) <= (isIpv6(address) ? 128 : 32) ? { address, length: Number(length) } : undefined;
}

/** A prefix without a zone holds its addresses on every interface. */
export function inPrefix(address: string, prefix: Prefix): boolean {
  if (isIpv6(address) !== isIpv6(prefix.address)) return false;
  const zone = zoneOf(prefix.address);
  if (zone !== undefined && zone !== zoneOf(address)) return false;
  const network = addressBytes(prefix.address);
  return addressBytes(address).every((octet, index) => {
    const bits = Math.min(8, Math.max(0, prefix.length - 8 * index));
    return (octet ^ network.readUInt8(index)) >> (8 - bits) === 0;
  });
}

/** Reads `192.0.2.1:5000` or `[2001:db8::1]:5000`. */
export function parseEndpoint(text: string): Endpoint | undefined {
  const [, bracketed, plain, digits] = /^(?:\[(.+)\]|([^:]+)):(\d{1,5})$/.exec(text) ?? [];
  const address = canonicalAddress(bracketed ?? plain ?? '');
  const port = Number(digits);
  return address && port >= 1 && port <= 65535 ? { address, port } : undefined;
}

/** Port 0, which a transport without ports has, is left out. */
export function endpointText({ address, port }: Endpoint): string {
  if (port === 0) return address;
  return isIpv6(address) ? `[${address}]:${port}` : `${address}:${port}`;
}

export const isUnicast = (address: string): boolean =>
  address !== wildcardLike(address) && addressBytes(address).readUInt8() < (isIpv6(address) ? 255 : 224);

/** Compares as unsigned numbers. */
export const compareAddresses = (one: string, other: string): number => addressBytes(one).compare(addressBytes(other));
