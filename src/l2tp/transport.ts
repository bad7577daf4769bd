/** How L2TPv3 lies in IP and in UDP (RFC 3931 4.1), for those who see whole packets: captures and the scripted peer. */
import { buildIpPacket, ipProtocols } from '../wire/ip-packet.js';
import type { Ends, Transport } from './settings.js';

export const udpPort = 1701;

export type Payload = { kind: 'control'; message: Buffer } | { kind: 'data'; sessionId: number; rest: Buffer };

export function splitPayload(transport: Transport, payload: Buffer): Payload | undefined {
  const start = transport === 'udp' ? 4 : 0;
  if (transport === 'udp' && (payload[0] ?? 0) & 0x80) return { kind: 'control', message: payload };
  if (payload.length < start + 4) return undefined;
  const [sessionId, rest] = [payload.readUInt32BE(start), payload.subarray(start + 4)];
  return transport === 'ip' && sessionId === 0 ? { kind: 'control', message: rest } : { kind: 'data', sessionId, rest };
}

export function joinPayload(transport: Transport, payload: Payload): Buffer {
  if (payload.kind === 'control')
    return transport === 'udp' ? payload.message : Buffer.concat([Buffer.alloc(4), payload.message]);
  const header = Buffer.from('0003000000000000', 'hex');
  header.writeUInt32BE(payload.sessionId, 4);
  return Buffer.concat([header.subarray(transport === 'udp' ? 0 : 4), payload.rest]);
}

/** The IP packet in which `payload` travelled, but for its TOS, TTL and fragmentation. */
export function asIpPacket(
  { transport, local, remote }: Ends,
  direction: 'sent' | 'received',
  payload: Buffer,
): Buffer {
  const [source, destination] = direction === 'sent' ? [local, remote] : [remote, local];
  return buildIpPacket({
    protocol: transport === 'udp' ? ipProtocols.udp : ipProtocols.l2tp,
    source,
    destination,
    payload,
  });
}
