/** The real network toward the device. */
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { createRequire } from 'node:module';
import { addon } from '../dataplane/addon.js';
import type { Ends } from '../l2tp/settings.js';
import { joinPayload, type Payload, splitPayload } from '../l2tp/transport.js';
import { canonicalAddress, isIpv6 } from '../wire/address.js';
import { ipProtocols, parseIpPacket } from '../wire/ip-packet.js';
import { errorText } from '../wire/text.js';
import type { Wire } from './stage.js';

type Deliver = (bytes: Buffer, address: string, port?: number) => void;

interface Socket {
  name: 'udp' | 'raw-socket' | 'addon';
  send(bytes: Buffer): void;
  poll?(): void;
}

/** The part of the `raw-socket` package that is used. */
interface RawSocketPackage {
  AddressFamily: { IPv4: number; IPv6: number };
  createSocket(options: { addressFamily: number; protocol: number; bufferSize: number }): {
    on(event: 'message' | 'error', listener: Deliver): void;
    send(bytes: Buffer, offset: number, length: number, address: string, sent: () => void): void;
  };
}

const maxWaiting = 10_000;

function rawSocketPackage(): RawSocketPackage | undefined {
  try {
    return createRequire(import.meta.url)('raw-socket') as RawSocketPackage;
  } catch {
    return undefined;
  }
}

/** A socket layer other than the daemon's is preferred. It cannot bind, and it is not there if it could not be built. */
function openRaw({ local, remote: { address } }: Ends, bind: boolean, deliver: Deliver): Socket {
  // An IPv4 raw socket gives the IP header too. The buffer is used again, so it is copied.
  const strip: Deliver = (bytes, from) =>
    deliver(Buffer.from(isIpv6(address) ? bytes : (parseIpPacket(bytes)?.payload ?? [])), from);
  const library = bind ? undefined : rawSocketPackage();
  if (library) {
    const addressFamily = library.AddressFamily[isIpv6(address) ? 'IPv6' : 'IPv4'];
    const socket = library.createSocket({ addressFamily, protocol: ipProtocols.l2tp, bufferSize: 65535 });
    socket.on('message', strip);
    socket.on('error', () => undefined);
    return { name: 'raw-socket', send: (bytes) => socket.send(bytes, 0, bytes.length, address, () => undefined) };
  }
  const socket = addon().openRawSocket(local.address);
  const poll = () => {
    for (let count = 0, packet; count < 256 && (packet = socket.receive()); count++) strip(packet.bytes, packet.source);
  };
  return { name: 'addon', send: (bytes) => socket.send(bytes, address), poll };
}

async function openUdp(ends: Ends, deliver: Deliver): Promise<Socket> {
  const socket = createSocket(isIpv6(ends.remote.address) ? 'udp6' : 'udp4').bind(ends.local.port, ends.local.address);
  await once(socket, 'listening');
  socket.on('message', (bytes, from) => deliver(bytes, from.address, from.port)).on('error', () => undefined);
  return { name: 'udp', send: (bytes) => socket.send(bytes, ends.remote.port, ends.remote.address) };
}

/** The socket stays open until the process ends, since `raw-socket` can abort when it is closed under traffic. */
export async function openWire(
  configured: Ends,
  bind: boolean,
  record: (ends: Ends, direction: 'sent' | 'received', payload: Buffer) => void,
): Promise<Wire & { socket: Socket['name'] }> {
  const ends = structuredClone(configured);
  const waiting: Payload[] = [];
  const deliver: Deliver = (bytes, from, port = 0) => {
    const payload = canonicalAddress(from) === ends.remote.address ? splitPayload(ends.transport, bytes) : undefined;
    if (!payload || waiting.length >= maxWaiting) return;
    // RFC 3931 4.1.2.2: the device may answer from any port.
    if (payload.kind === 'control') ends.remote.port = port;
    record(ends, 'received', bytes);
    waiting.push(payload);
  };
  const open = async () => (ends.transport === 'udp' ? openUdp(ends, deliver) : openRaw(ends, bind, deliver));
  const socket = await open().catch((error: unknown) => {
    const remedy =
      ends.transport === 'ip' ? 'IP protocol 115 needs root or CAP_NET_RAW.' : 'Choose another --local-port.';
    throw new Error(`Cannot open the socket: ${errorText(error).replace(/\.$/, '')}. ${remedy}`, { cause: error });
  });
  return {
    socket: socket.name,
    send(payload) {
      // A new call goes to the registered port again.
      if (payload.kind === 'control' && payload.message.readUInt32BE(4) === 0)
        ends.remote.port = configured.remote.port;
      const bytes = joinPayload(ends.transport, payload);
      record(ends, 'sent', bytes);
      socket.send(bytes);
    },
    receive() {
      socket.poll?.();
      return waiting.splice(0);
    },
  };
}
