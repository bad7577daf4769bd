/** What the simulated data plane does with frames that are too large, and with TCP's MSS, as native/engine/oversize.cc. */
import type { DropReason } from '../../../src/dataplane/counters.js';
import type { Path } from '../../../src/dataplane/dataplane.js';
import type { Timers } from '../../../src/time/timers.js';
import * as headers from './encapsulation.js';
import * as frames from './frames.js';
import { findPacket, type Form, fragmentsOf, type InnerPacket, lowerMss, tooBig } from './inner-packet.js';
import { isV6 } from './interworking.js';
import type { Listeners } from './listeners.js';
import type { CircuitRow, Tables } from './tables.js';

export type Send = (frame: Buffer) => DropReason | undefined;

/** Frames up to this length are not checked against the path's MTU. */
export const smallFrame = 256;
const errorInterval = 10;
const errorBurst = 20;

export const portForm = ({ port }: CircuitRow): Form => (!port || port.settings.ethernet ? 'ethernet' : 'serial');
export const carrierForm = (circuit: CircuitRow): Form => circuit.spec.interworking?.kind ?? portForm(circuit);

/** The longest frame that the link takes, before a VLAN's tag is added. */
export function longestForLink({ port, spec }: CircuitRow, frame?: Buffer): number {
  const tagged = frame && port!.settings.ethernet && frames.isTagged(frame) && frames.etherTypeOf(frame) === 0x8100;
  return (port!.open?.longestWrite?.() ?? Infinity) + (tagged && !(spec.vlan && spec.stripTag) ? 4 : 0);
}

/** The longest frame in the carrier's form that can both enter and leave by the circuit's port. */
function longestThroughPort(circuit: CircuitRow, frame: Buffer): number {
  const { vlan, stripTag, interworking } = circuit.spec;
  const { maxFrame, ethernet, headerLength } = circuit.port!.settings;
  const tag = vlan && (stripTag || interworking) ? 4 : 0;
  const longest = Math.min(maxFrame - tag, longestForLink(circuit, interworking ? undefined : frame));
  if (!interworking) return longest;
  return longest - (ethernet ? frames.ethernetHeader : headerLength + (interworking.kind === 'ip' ? 2 : 8));
}

export class Sizes {
  /** Whether the frame being forwarded is an ICMP error of our own making. */
  sendingError = false;

  constructor(
    private readonly tables: Tables,
    private readonly listeners: Listeners,
    private readonly timers: Timers,
  ) {}

  /** The longest frame that fits into one packet of the circuit's path. */
  longestOnPath({ spec: { carrier }, port }: CircuitRow, direction: 'transmit' | 'receive'): number {
    if (!carrier || carrier.kind === 'local') return Infinity;
    const path: Path = this.tables.paths.get(carrier.path)!;
    const payload = this.listeners.longestPayload(path);
    const empty = Buffer.alloc(0);
    if (carrier.kind === 'l2tp')
      return payload - headers.inL2tp(empty, carrier[direction] ?? carrier.receive, path.transport === 'udp', 0).length;
    const replaced = headers.isFrameRelay(carrier.format) ? (port?.settings.headerLength ?? 2) : 0;
    return payload - headers.underLabels(empty, 0, path).length - (carrier[direction].controlWord ? 4 - replaced : 0);
  }

  /** Gives `onward` the fragments, or `back` the ICMP error. Returns nothing if the frame allows neither. */
  resize(circuit: CircuitRow, found: InnerPacket | undefined, longest: number, onward: Send, back: Send) {
    if (!found || this.sendingError) return undefined;
    const error = tooBig(found, longest);
    if (error) {
      this.sendError(circuit, error, back);
      return { drop: 'too-large' as const };
    }
    const fragments = fragmentsOf(found, longest);
    if (fragments) circuit.counters.add('fragmentedInside');
    return fragments && { drop: fragments.reduce<ReturnType<Send>>((drop, each) => drop ?? onward(each), undefined) };
  }

  sendError(circuit: CircuitRow, error: Buffer, back: Send): void {
    const paidUntil = Math.max(circuit.errorsPaidUntil, this.timers.now) + errorInterval;
    if (paidUntil - this.timers.now > errorBurst * errorInterval) return;
    circuit.errorsPaidUntil = paidUntil;
    this.sendingError = true;
    if (!back(error)) circuit.counters.add('tooBigSent');
    this.sendingError = false;
  }

  /** `frame` is in the carrier's form. */
  clamped(circuit: CircuitRow, frame: Buffer): Buffer {
    const { clampMss, carrier } = circuit.spec;
    const copy = clampMss ? Buffer.from(frame) : undefined;
    const found = copy && findPacket(copy, carrierForm(circuit));
    if (!clampMss || !found) return frame;
    const ends = [circuit, carrier?.kind === 'local' ? this.tables.circuits.get(carrier.circuit) : undefined];
    const longest = Math.min(
      this.longestOnPath(circuit, 'transmit'),
      this.longestOnPath(circuit, 'receive'),
      ...ends.map((end) => (end?.port ? longestThroughPort(end, frame) : 65000)),
    );
    const fitting = Math.max(88, longest - found.linkHeader.length - (isV6(found.packet) ? 60 : 40));
    if (lowerMss(found.packet, clampMss === 'auto' ? fitting : clampMss)) circuit.counters.add('mssClamped');
    return copy;
  }
}
