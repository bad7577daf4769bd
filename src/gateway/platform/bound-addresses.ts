/** Reads from /proc at which addresses the programs of this host, including this one, have bound a port. */
import { readFileSync } from 'node:fs';
import { endianness } from 'node:os';
import { addressText } from '../../wire/address.js';

const tcpListening = '0A';

/** The kernel prints an address as 32-bit words in the host's byte order. */
function addressOf(hex: string): string {
  const octets = Buffer.from(hex, 'hex');
  if (endianness() === 'LE') octets.swap32();
  // An IPv6 socket that is bound to an IPv4-mapped address holds that IPv4 address.
  const isMapped = octets.toString('hex', 0, 12) === '00000000000000000000ffff';
  return addressText(isMapped ? octets.subarray(12) : octets);
}

function table(name: string): string {
  try {
    return readFileSync(`/proc/self/net/${name}`, 'latin1');
  } catch (error) {
    // A host without IPv6 has no table for it. Any other failure must not pass for an empty table.
    if ((error as NodeJS.ErrnoException).code === 'ENOENT') return '';
    throw error;
  }
}

export function boundAddresses(protocol: 'udp' | 'tcp'): Map<number, string[]> {
  const byPort = new Map<number, string[]>();
  const rows = (table(protocol) + table(`${protocol}6`)).matchAll(/^ *\d+: (\w+):(\w+) \S+ (\w+)/gm);
  for (const [, address = '', hexPort = '', state] of rows) {
    if (protocol === 'tcp' && state !== tcpListening) continue;
    const port = parseInt(hexPort, 16);
    const addresses = byPort.get(port) ?? [];
    addresses.push(addressOf(address));
    byPort.set(port, addresses);
  }
  return byPort;
}
