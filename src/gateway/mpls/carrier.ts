/** The carrier that LDP signals: a pair of MPLS labels (RFC 8077). */
import type { PseudowireConfig } from '../../config/config.js';
import type { CarrierEntry, LabelFormat } from '../../dataplane/dataplane.js';
import { pwStatusBits, type PwType, pwTypes } from '../../ldp/fec.js';
import type { LdpPseudowire, PwTerms } from '../../ldp/pseudowire.js';
import { nameOf } from '../../wire/bytes.js';
import type { Carrier, ChannelEnds, LocalStatus } from '../model/carrier.js';
import type { Pseudowire } from '../model/pseudowire.js';
import type { Down } from '../model/reasons.js';
import type { LdpPeer } from './peer.js';

const formats: Record<PwType, LabelFormat> = {
  'frame-relay': 'frame-relay',
  'frame-relay-martini': 'martini',
  'frame-relay-port': 'hdlc',
  hdlc: 'hdlc',
  ppp: 'ppp',
  // An IP packet is carried as an HDLC frame is: whole, and with its length in the control word if it is short.
  ip: 'hdlc',
  ethernet: 'ethernet',
  'ethernet-vlan': 'ethernet',
};
const circuitFault = pwStatusBits['circuit receive fault'] | pwStatusBits['circuit transmit fault'];

/** Whether a fault lies in the signalling, as opposed to the status that the peer reports for its circuit. */
const disagrees = (down: Down | undefined) => down !== undefined && !down.reason.startsWith('remote-');

export class LdpCarrier implements Carrier {
  readonly kind = 'ldp';
  readonly signalled: LdpPseudowire;

  constructor(
    readonly peer: LdpPeer,
    pseudowire: Pseudowire,
    terms: PwTerms,
  ) {
    this.signalled = peer.target.add(terms, () => pseudowire.refresh());
  }

  get type(): PwType {
    const { advertised, remote, terms } = this.signalled;
    return nameOf(pwTypes, (advertised ?? remote)?.type ?? 0) ?? terms.types[0];
  }

  get stripsTag(): boolean {
    return this.type === 'ethernet' || this.type === 'ip';
  }

  get down(): Down<'pseudowire'> | undefined {
    const down = this.peer.sessionsDown ?? this.signalled.fault;
    return down?.reason === 'not-provisioned' ? this.peer.withLsrId(down) : down;
  }

  get outranksCircuit(): boolean {
    return disagrees(this.down);
  }

  get mayTransmit(): boolean {
    return this.signalled.fault === undefined;
  }

  get farRouter(): string | undefined {
    return this.signalled.farRouter;
  }

  announceRouter(address: string | undefined): void {
    this.signalled.setRouter(address);
  }

  channelEnds(): ChannelEnds | undefined {
    const { advertised, vccv } = this.signalled;
    const { tunnel, address } = this.peer;
    return (
      advertised && { identity: advertised.label, agreement: vccv, local: tunnel.source ?? '0.0.0.0', remote: address }
    );
  }

  update(local: LocalStatus, { sequenceReset }: PseudowireConfig, standby: boolean): CarrierEntry | undefined {
    const { tunnel } = this.peer;
    // A peer without PW Status learns of a standby by the withdrawal of our label, but BFD cannot run without the label.
    const keepsLabel = this.signalled.vccv !== undefined && this.signalled.remote?.status === undefined;
    this.signalled.setStatus(
      (standby && !keepsLabel ? pwStatusBits.standby : 0) |
        (local === 'active' ? 0 : circuitFault) |
        (tunnel.down ? pwStatusBits['network transmit fault'] : 0),
    );
    const { advertised, remote, terms, fault } = this.signalled;
    // While the two ends disagree on the format, what the peer sends cannot be read, so no label is installed.
    if (!advertised || !remote || !tunnel.path || disagrees(fault)) return undefined;
    const half = (label: number) => ({ label, controlWord: advertised.controlWord, sequencing: terms.sequencing });
    const halves = { receive: half(advertised.label), transmit: half(remote.label) };
    return { kind: 'mpls', path: tunnel.row, format: formats[this.type], ...halves, sequenceReset };
  }

  reset(enabled: boolean): void {
    this.signalled.reset(enabled);
  }

  remove(): void {
    this.peer.target.remove(this.signalled);
  }
}
