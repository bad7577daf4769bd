/** Control messages in words, for tracing and for `decode`. */
import { type AvpDefinition, type AvpName, avpName, avpTable, describeCircuitStatus, pseudowireTypes } from './avps.js';
import { dotted } from '../wire/address.js';
import { describeVccv } from '../wire/vccv.js';
import { describeEndId } from './end-id.js';
import { isSessionMessage, messageType, readMessage } from './message.js';
import { decodePacket, type Header, type RawAvp } from './packet.js';
import { describeResult, type Result } from './results.js';

export interface ExplainedAvp {
  vendor: number;
  type: number;
  name: AvpName | 'unknown';
  mandatory: boolean;
  value: string;
}

export interface ExplainedMessage extends Header {
  type: string;
  avps: ExplainedAvp[];
  /** What a receiver would object to. */
  problem?: string | undefined;
}

const typeName = (code: number) => {
  const [name] = Object.entries(pseudowireTypes).find(([, each]) => each === code) ?? [];
  return name ? `${code} (${name})` : `${code}`;
};

function valueText(name: AvpName | undefined, avp: RawAvp, stop: boolean, showCookies: boolean): string {
  if (avp.hidden) return 'hidden';
  const definition: AvpDefinition | undefined = name && avpTable[name];
  const value = definition?.codec.decode(avp.value);
  if (name === 'assignedCookie' && !showCookies) return `${avp.value.length} octets`;
  if (name === 'remoteEndId') return describeEndId(avp.value);
  if (value === undefined || Buffer.isBuffer(value)) return `0x${avp.value.toString('hex')}`;
  if (name === 'result') return describeResult(stop ? 'StopCCN' : 'CDN', value as Result);
  if (name === 'routerId') return dotted(value as number);
  if (name === 'circuitStatus') return describeCircuitStatus(value as number);
  if (name === 'vccvCapability') return describeVccv(value as number);
  if (name === 'pseudowireType') return typeName(value as number);
  if (name === 'pseudowireCapabilities') return (value as number[]).map(typeName).join(', ');
  return typeof value === 'string' ? value : JSON.stringify(value);
}

/** `bytes` start at the T bit. A log should not show cookies, since they guard the data. */
export function explainControl(bytes: Buffer, showCookies: boolean): ExplainedMessage | { error: string } {
  const packet = decodePacket(bytes);
  if ('error' in packet) return { error: `malformed control header: ${packet.error} (${packet.value})` };
  const { connectionId, ns, nr } = packet;
  const type = messageType(packet);
  const avps = packet.avps.slice(type === 'unknown' ? 0 : 1).map((avp) => {
    const name = avpName(avp, isSessionMessage(type));
    const value = valueText(name, avp, type === 'StopCCN', showCookies);
    return { vendor: avp.vendor, type: avp.type, name: name ?? ('unknown' as const), mandatory: avp.mandatory, value };
  });
  const { problem, unreadable } = readMessage(packet);
  return { type, connectionId, ns, nr, avps, problem: unreadable ? undefined : problem?.message };
}
