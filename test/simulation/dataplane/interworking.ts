/** The translation of frames that src/dataplane/interworking.ts describes. Frames here have no DLCI and no VLAN tag. */
import type { DropReason } from '../../../src/dataplane/counters.js';
import { type Interworking, probeMark } from '../../../src/dataplane/interworking.js';
import { hex } from '../../support/hex.js';
import { ethernetHeader, etherTypeOf } from './frames.js';
import { RateLimit } from './rate-limit.js';

/** The frame to forward or the reason for dropping it, and what goes to the caller. */
export interface Translated {
  frame?: Buffer;
  drop?: DropReason;
  handedUp?: Buffer[];
}

const bridgeGroup = hex('0180c2000000');
const bridgedSnap = '03 00 80 0080c2';
const routedSnap = '03 00 80 000000';

const join = (...parts: (Buffer | string)[]) =>
  Buffer.concat(parts.map((part) => (typeof part === 'string' ? hex(part) : part)));

/** What follows the first of these headers that the octets start with. */
export function after(octets: Buffer, ...headers: string[]): Buffer | undefined {
  const header = headers.map(hex).find((each) => octets.subarray(0, each.length).equals(each));
  return header && octets.subarray(header.length);
}

export const isV6 = (packet: Buffer) => packet[0]! >> 4 === 6;
export const headerLength = (packet: Buffer) => (isV6(packet) ? 40 : 4 * (packet[0]! & 15));

export function trimmed(octets: Buffer): Buffer | undefined {
  if (octets.length < 20 || (octets[0]! >> 4 !== 4 && !isV6(octets))) return undefined;
  const length = isV6(octets) ? 40 + octets.readUInt16BE(4) : octets.readUInt16BE(2);
  const header = headerLength(octets);
  return header >= 20 && length >= header && length <= octets.length ? octets.subarray(0, length) : undefined;
}

function groupMacOf(packet: Buffer): Buffer | undefined {
  if (isV6(packet)) return packet[24] === 0xff ? join('3333', packet.subarray(36, 40)) : undefined;
  if (packet.readInt32BE(16) === -1) return hex('ffffffffffff');
  return packet[16]! >> 4 === 0xe ? join('01005e', Buffer.of(packet[17]! & 0x7f, packet[18]!, packet[19]!)) : undefined;
}

function icmpIn(packet: Buffer): Buffer | undefined {
  const icmp = isV6(packet) ? packet[6] === 58 : packet[9] === 1 && (packet.readUInt16BE(6) & 0x3fff) === 0;
  return icmp && packet.length >= headerLength(packet) + 8 ? packet.subarray(headerLength(packet)) : undefined;
}

const isDiscovery = (packet: Buffer) =>
  isV6(packet) && [133, 134, 135, 136, 137, 141, 142].includes(icmpIn(packet)?.[0] ?? 0);

function answersProbe(packet: Buffer): boolean {
  const message = isV6(packet) ? undefined : icmpIn(packet);
  return message?.[0] === 0 && message.readUInt32BE(4) === probeMark;
}

function bpduIn(frame: Buffer): Buffer | undefined {
  const [length, payload] = [etherTypeOf(frame), frame.subarray(ethernetHeader)];
  const fits = frame.subarray(0, 6).equals(bridgeGroup) && length >= 7 && length <= Math.min(payload.length, 1500);
  return fits ? after(payload.subarray(0, length), '424203') : undefined;
}

export class Translator {
  private cisco: boolean;
  private bpdusInFrames: boolean;
  private readonly samples = new RateLimit<string>();

  constructor(private spec: Interworking) {
    this.cisco = spec.encapsulation === 'cisco';
    this.bpdusInFrames = this.setToBpdusInFrames;
  }

  change(next: Interworking): void {
    if (!next.followsRouter || next.encapsulation !== this.spec.encapsulation)
      this.cisco = next.encapsulation === 'cisco';
    const before = this.setToBpdusInFrames;
    this.spec = { ...next };
    if (before !== this.setToBpdusInFrames) this.bpdusInFrames = this.setToBpdusInFrames;
  }

  fromEthernet(frame: Buffer, now: number): Translated {
    const type = etherTypeOf(frame);
    if (type === 0x0806) return { handedUp: [frame] };
    if (!(frame[0]! & 1) && !frame.subarray(0, 6).equals(this.spec.ownMac)) return { drop: 'other-station' };
    if (type !== 0x0800 && type !== 0x86dd) return { drop: 'unsupported-protocol' };
    const packet = trimmed(frame.subarray(ethernetHeader));
    if (!packet || isV6(packet) !== (type === 0x86dd)) return { drop: 'malformed' };
    return this.ipFromEquipment(frame, packet, now, []);
  }

  fromFrameRelay(payload: Buffer, now: number): Translated {
    if (this.spec.kind === 'ethernet') return this.bridgedFromFrameRelay(payload, now);
    if (after(payload, `${routedSnap} 0806`)?.length) return { handedUp: [payload] };
    const [v4, v6] = [
      after(payload, '03cc', '0800', `${routedSnap} 0800`),
      after(payload, '038e', '86dd', `${routedSnap} 86dd`),
    ];
    const content = v4 ?? v6;
    if (!content?.length || content[0]! >> 4 !== (v4 ? 4 : 6)) return { drop: 'unsupported-protocol' };
    const packet = trimmed(content);
    return packet ? this.ipFromEquipment(payload, packet, now, this.follow(payload, now)) : { drop: 'malformed' };
  }

  /** An ICMP error of our own making is not `sampled`, because its source says nothing about the far end. */
  toPort(octets: Buffer, onEthernet: boolean, now: number, sampled: boolean): Translated {
    const { spec } = this;
    if (spec.kind === 'ethernet') {
      if (octets.length < ethernetHeader) return { drop: 'malformed' };
      const bpdu = this.bpdusInFrames ? undefined : bpduIn(octets);
      if (bpdu) return { frame: join(bridgedSnap, '000e', bpdu) };
      return { frame: join(this.cisco ? '6558' : `${bridgedSnap} 0007`, octets) };
    }
    const packet = trimmed(octets);
    if (!packet) return { drop: 'malformed' };
    if (isDiscovery(packet) || answersProbe(packet)) return { handedUp: [packet] };
    const group = groupMacOf(packet);
    const destination = group ?? (isV6(packet) ? spec.routerMacIpv6 : spec.routerMacIpv4);
    const unresolved = onEthernet && !destination;
    const handedUp =
      sampled && (spec.sampling || unresolved) ? this.sample(group ? 'group out' : 'unicast out', packet, now) : [];
    if (unresolved) return { drop: 'unresolved', handedUp };
    const [etherType, nlpid] = isV6(packet) ? ['86dd', '038e'] : ['0800', '03cc'];
    const header = onEthernet ? join(destination!, spec.ownMac, etherType) : this.cisco ? etherType : nlpid;
    return { frame: join(header, packet), handedUp };
  }

  private get setToBpdusInFrames(): boolean {
    return this.spec.kind === 'ethernet' && this.spec.bpdusInFrames;
  }

  private ipFromEquipment(frame: Buffer, packet: Buffer, now: number, handedUp: Buffer[]): Translated {
    if (isDiscovery(packet)) return { handedUp: [...handedUp, frame] };
    if (this.spec.kind === 'ip' && this.spec.sampling)
      handedUp.push(...this.sample(groupMacOf(packet) ? 'group in' : 'unicast in', frame, now));
    return { frame: packet, handedUp };
  }

  private bridgedFromFrameRelay(payload: Buffer, now: number): Translated {
    const bpdu = after(payload, `${bridgedSnap} 000e`, '424203', '4242');
    const withFcs = after(payload, `${bridgedSnap} 0001`);
    let frame = withFcs ? withFcs.subarray(0, -4) : after(payload, `${bridgedSnap} 0007`, '6558');
    if (bpdu && (bpdu.length < 4 || bpdu.length > 1497)) return { drop: 'malformed' };
    if (bpdu)
      frame = join(bridgeGroup, this.spec.ownMac, (3 + bpdu.length).toString(16).padStart(4, '0'), '424203', bpdu);
    if (!frame) return { drop: 'unsupported-protocol' };
    if (frame.length < ethernetHeader) return { drop: 'malformed' };
    const handedUp = bpdu ? [] : this.follow(payload, now);
    if (bpduIn(frame)) {
      this.bpdusInFrames = !bpdu;
      if (this.bpdusInFrames !== this.setToBpdusInFrames) handedUp.push(...this.sample('group in', payload, now));
    }
    return { frame: Buffer.concat([frame], Math.max(60, frame.length)), handedUp };
  }

  private follow(payload: Buffer, now: number): Buffer[] {
    if (!this.spec.followsRouter) return [];
    this.cisco = payload[0] !== 0x03;
    return this.cisco === (this.spec.encapsulation === 'cisco') ? [] : this.sample('encapsulation', payload, now);
  }

  private sample(kind: string, octets: Buffer, now: number): Buffer[] {
    return this.samples.allows(kind, now) ? [octets.subarray(0, 64)] : [];
  }
}
