/** One pseudowire's labels, control word and status: RFC 8077 sections 6 and 7. */
import { uint } from '../wire/bytes.js';
import type { LabelSpace } from '../wire/labels.js';
import { agreeOnVccv, type VccvAgreement, vccvOffer } from '../wire/vccv.js';
import { type Bindings, labelTlv, type Mapping } from './bindings.js';
import { describeStatus, statusTlv, tlv, tlvTypes, unknownBit } from './codec.js';
import { describePwStatus, type Fec, pwFecTlv, pwStatusBits, type PwType, pwTypes, pwTypeText } from './fec.js';

export interface PwTerms {
  id: number;
  /** We propose the first, and follow the peer to any of the others. */
  types: [PwType, ...PwType[]];
  mtu: number;
  controlWord: 'required' | 'preferred' | 'off';
  headerLength: number | undefined;
  sequencing: boolean;
  /** Whether to offer VCCV. It is offered only together with the control word, which it needs. */
  vccv?: boolean | undefined;
}

export interface PwFault {
  reason:
    | 'signalling'
    | 'not-provisioned'
    | 'type-mismatch'
    | 'mtu-mismatch'
    | 'header-length-mismatch'
    | 'control-word-mismatch'
    | 'closed-by-peer'
    | 'remote-circuit-down'
    | 'remote-standby';
  detail: string;
}

const signalling: PwFault = { reason: 'signalling', detail: "Waiting for the peer's label." };
const knownStatusBits = Object.values<number>(pwStatusBits).reduce((all, bit) => all | bit);
const pwStatusTlv = (status: number) => tlv(unknownBit + tlvTypes.pwStatus, uint(4, status));

export class LdpPseudowire {
  /** The mapping that the peer holds of us, and the one that we use of the peer's. */
  advertised: Mapping | undefined;
  remote: Mapping | undefined;
  fault: PwFault | undefined = signalling;

  private bindings: Bindings | undefined;
  /** Nothing is advertised before the circuit has been heard from. */
  private status: number | undefined;
  private enabled = true;
  /** RFC 8077 6.3.3: the peer knows no PW Status. */
  private byWithdrawal = false;
  /** RFC 8077 7.3: we have asked for the peer's label, and map ours once we have it. */
  private asking = false;
  /** Stands until the peer maps or asks again. */
  private refusal: PwFault | undefined;

  constructor(
    readonly terms: PwTerms,
    private readonly labels: LabelSpace,
    private readonly changed: () => void,
  ) {}

  /** What both mappings offer of VCCV (RFC 5085 5.3). */
  get vccv(): VccvAgreement | undefined {
    const { advertised, remote } = this;
    return advertised?.vccv !== undefined && remote?.controlWord ? agreeOnVccv(remote.vccv) : undefined;
  }

  /** A session has begun, or has ended. */
  use(bindings: Bindings | undefined): void {
    this.forget();
    this.bindings = bindings;
    this.byWithdrawal = this.asking = false;
    this.refusal = undefined;
    this.review();
  }

  setStatus(status: number): void {
    if (status === this.status) return;
    this.status = status;
    this.settle();
  }

  /** Withdraws the label. If `enabled`, it then starts afresh. */
  reset(enabled: boolean): void {
    const { bindings, remote, terms } = this;
    this.withdraw();
    // RFC 8077 7.3 and 7.4.2: the peer is to think again about the control word, and to expect number 1.
    if (bindings && remote && (terms.sequencing || !remote.controlWord)) {
      bindings.release(remote);
      bindings.released.set(terms.id, remote.type);
    }
    this.enabled = enabled;
    this.refusal = undefined;
    this.settle();
  }

  review(): void {
    this.settle();
    this.changed();
  }

  mapped(): void {
    this.asking = false;
    this.refusal = undefined;
    this.review();
  }

  released(code: number | undefined): void {
    this.forget();
    const why = code === undefined ? '' : `: ${describeStatus(code)}`;
    this.refusal = { reason: 'closed-by-peer', detail: `The peer released our label${why}.` };
    this.review();
  }

  /** Returns whether the request was answered. */
  requested(fec: Fec, requestId: Buffer): boolean {
    const type = fec.kind === 'pseudowire' || fec.kind === 'all-pseudowires' ? fec.type : undefined;
    if (type !== undefined && !this.terms.types.some((each) => pwTypes[each] === type)) return false;
    this.refusal = undefined;
    if (this.advertised) this.sendMapping(this.advertised, requestId);
    else this.settle(requestId, type);
    this.changed();
    return this.advertised !== undefined;
  }

  private forget(): void {
    if (this.advertised) this.labels.release(this.advertised.label);
    this.advertised = undefined;
  }

  private withdraw(wrongControlWord = false): void {
    if (this.advertised) this.bindings?.withdraw(this.advertised, this.advertised.label, wrongControlWord);
    this.forget();
  }

  private sendMapping(mapping: Mapping, requestId?: Buffer): void {
    const status = mapping.status !== undefined && pwStatusTlv(mapping.status);
    this.bindings?.session.send('labelMapping', pwFecTlv(mapping, true), labelTlv(mapping.label), status, requestId);
  }

  private settle(requestId?: Buffer, requestedType?: number): void {
    const { bindings, terms, status } = this;
    const { id, mtu, headerLength } = terms;
    let remote = terms.types.map((each) => bindings?.find(pwTypes[each], id)).find(Boolean);
    if (remote && terms.controlWord === 'required' && !remote.controlWord) {
      bindings?.release(remote, statusTlv('illegalControlWordBit'));
      const detail = 'This pseudowire needs the control word, and the peer has it turned off.';
      this.refusal = { reason: 'control-word-mismatch', detail };
      remote = undefined;
    }
    if (remote) this.byWithdrawal = remote.status === undefined;
    const type = remote?.type ?? this.advertised?.type ?? requestedType ?? pwTypes[terms.types[0]];
    // Once we have offered no control word, a mapping with one is ignored: the peer will give way.
    const without = [remote, this.advertised].some((each) => each?.type === type && !each.controlWord);
    const controlWord = terms.controlWord !== 'off' && !without;
    const vccv = terms.vccv && controlWord ? vccvOffer : undefined;
    const fec = { kind: 'pseudowire', type, controlWord, group: 0, id, mtu, headerLength, vccv } as const;

    const released = this.enabled ? bindings?.released.get(id) : undefined;
    if (released !== undefined && bindings?.released.delete(id) && !remote) {
      bindings.session.send('labelRequest', pwFecTlv({ ...fec, type: released }));
      this.asking = true;
    }
    if (requestId) this.asking = false;

    const offered = this.enabled && !this.asking && status !== undefined && !(this.byWithdrawal && status !== 0);
    const methodChanged = this.advertised?.status === undefined && !this.byWithdrawal;

    if (!offered || methodChanged || this.advertised?.type !== type) this.withdraw();
    else if (this.advertised.controlWord !== fec.controlWord) this.withdraw(true);

    if (bindings && offered && !this.advertised && this.refusal?.reason !== 'closed-by-peer') {
      // RFC 8077 7.4.1: always another label, so that no old packet is taken for a new one.
      const label = this.labels.take();
      if (label)
        this.sendMapping(
          (this.advertised = { ...fec, label, status: this.byWithdrawal ? undefined : status }),
          requestId,
        );
    } else if (this.advertised && status !== undefined && !this.byWithdrawal && this.advertised.status !== status) {
      this.advertised.status = status;
      bindings?.session.send('notification', statusTlv('pwStatus'), pwStatusTlv(status), pwFecTlv(this.advertised));
    }

    this.remote = remote;
    this.fault = this.refusal ?? (remote ? this.judge(remote, fec.controlWord) : this.explainAbsence());
  }

  private judge({ mtu, headerLength = 2, controlWord, status }: Mapping, ours: boolean): PwFault | undefined {
    const { terms } = this;
    if (mtu !== undefined && mtu !== terms.mtu) {
      return { reason: 'mtu-mismatch', detail: `The peer's MTU is ${mtu}, ours is ${terms.mtu}. Set mtu to match.` };
    }
    if (headerLength !== (terms.headerLength ?? 2)) {
      const detail = `The peer's header length is ${headerLength}, ours is ${terms.headerLength ?? 2}.`;
      return { reason: 'header-length-mismatch', detail };
    }
    if (controlWord !== ours)
      return { reason: 'signalling', detail: 'Waiting for the peer to give up the control word.' };
    // RFC 6870 6.3: Request Switchover is optional, and a bit that we do not know must not stop frames.
    const known = (status ?? 0) & knownStatusBits;
    if (known === 0) return undefined;
    const reason = known === pwStatusBits.standby ? 'remote-standby' : 'remote-circuit-down';
    return { reason, detail: `The peer reports: ${describePwStatus(known)}.` };
  }

  private explainAbsence(): PwFault {
    const { bindings, terms } = this;
    const other = Object.values(pwTypes).find((type) => bindings?.find(type, terms.id));
    if (other) {
      const detail = `The peer's type for ID ${terms.id} is ${pwTypeText(other)}, ours is ${terms.types[0]}.`;
      return { reason: 'type-mismatch', detail };
    }
    if (this.byWithdrawal) return { reason: 'remote-circuit-down', detail: 'The peer has withdrawn its label.' };
    const detail = `The peer has no label for ID ${terms.id}. Its pseudowire is missing, disabled, or has another ID.`;
    return bindings?.complete ? { reason: 'not-provisioned', detail } : signalling;
  }
}
