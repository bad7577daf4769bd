/** One pseudowire's labels, control word and status: RFC 8077 sections 6 and 7, and RFC 6575 for an IP pseudowire. */
import type { Timer } from '../time/timers.js';
import { uint } from '../wire/bytes.js';
import type { LabelSpace } from '../wire/labels.js';
import { unknownRouter, usableRouter } from '../wire/router-address.js';
import { agreeOnVccv, type VccvAgreement, vccvOffer } from '../wire/vccv.js';
import { type Bindings, labelTlv, type Mapping, type WithdrawalCause } from './bindings.js';
import { statusTlv, tlv, tlvTypes, unknownBit } from './codec.js';
import { type Fec, pwFecTlv, type PwType, pwTypes } from './fec.js';
import { ipParameters, offersIpv6, routerTlv } from './ip-pseudowire.js';
import {
  awaitingLabel,
  compareParameters,
  controlWordFaults,
  explainAbsence,
  explainRelease,
  explainStatus,
  type PwFault,
} from './pseudowire-faults.js';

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

/** Milliseconds that the peer has to answer a Label Request, or to give up the control word. */
const answerTime = 3000;

const pwStatusTlv = (status: number) => tlv(unknownBit + tlvTypes.pwStatus, uint(4, status));

export class LdpPseudowire {
  /** The mapping that the peer holds of us, and the one that we use of the peer's. */
  advertised: Mapping | undefined;
  remote: Mapping | undefined;
  fault: PwFault | undefined = awaitingLabel;

  private bindings: Bindings | undefined;
  /** Nothing is advertised before the circuit has been heard from. */
  private status: number | undefined;
  private enabled = true;
  /** RFC 8077 6.3.3: the peer knows no PW Status. */
  private byWithdrawal = false;
  /** RFC 8077 7.3: we have asked for this label again, and map ours when it comes or `requestTimer` expires. */
  private request: Mapping | undefined;
  private requestTimer: Timer | undefined;
  /** Runs while our mapping lacks the control word and the peer's has it. `peerKeepsControlWord` is its expiry. */
  private controlWordTimer: Timer | undefined;
  private peerKeepsControlWord = false;
  /** Why the peer released our label. We map no other until the peer maps or asks. */
  private refusal: PwFault | undefined;
  /** The peer's mapping that we released with Illegal C-bit, until the peer maps again. */
  private declined: Mapping | undefined;
  /** The local router's IPv4 address. It is only declared, so that it takes no memory on other types of pseudowire. */
  declare private router: string | undefined;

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

  /** The IPv4 address that the peer has signalled for its router. */
  get farRouter(): string | undefined {
    return usableRouter(this.remote?.router);
  }

  /** A session has begun, or has ended. */
  use(bindings: Bindings | undefined): void {
    this.forget();
    this.bindings = bindings;
    this.byWithdrawal = this.peerKeepsControlWord = false;
    this.request = this.refusal = this.declined = undefined;
    this.requestTimer?.stop();
    this.controlWordTimer?.stop();
    this.requestTimer = bindings?.timers.create(() => {
      this.endRequest();
      this.review();
    });
    this.controlWordTimer = bindings?.timers.create(() => {
      this.peerKeepsControlWord = true;
      this.review();
    });
    this.review();
  }

  setStatus(status: number): void {
    if (status === this.status) return;
    this.status = status;
    this.settle();
  }

  setRouter(address: string | undefined): void {
    if (address === this.router) return;
    this.router = address;
    this.notifyRouter();
  }

  /** Withdraws the label. If `enabled`, it then starts afresh. */
  reset(enabled: boolean): void {
    const { bindings, remote, terms } = this;
    this.withdraw();
    // RFC 8077 7.3 and 7.4.2: the peer is to think again about the control word, and to expect number 1.
    const stale = remote && (terms.sequencing || !remote.controlWord) ? remote : undefined;
    if (stale) bindings?.release(stale);
    const released = stale ?? this.declined ?? this.request;
    if (released) bindings?.released.set(terms.id, released);
    this.endRequest();
    this.enabled = enabled;
    this.refusal = this.declined = undefined;
    this.settle();
  }

  review(): void {
    this.settle();
    this.changed();
  }

  mapped(): void {
    const { bindings, request, terms } = this;
    const answer = this.findRemote();
    this.endRequest();
    this.refusal = this.declined = undefined;
    const lacksControlWord = request && answer && !answer.controlWord && terms.controlWord !== 'off';
    if (lacksControlWord && bindings?.gaveUpControlWord.delete(terms.id)) {
      // Both ends prefer the control word. FRR answers a Label Request with the outcome of the last negotiation, though,
      // and returns to its preference only if it sees our mapping while its own label is released.
      bindings.release(answer);
      this.settle(undefined, answer.type);
      bindings.request({ ...answer, controlWord: this.advertised?.controlWord ?? false }, true);
    }
    this.review();
  }

  released(code: number | undefined): void {
    const { advertised, remote, terms } = this;
    const refusal = advertised && explainRelease(advertised, code);
    const canOblige = refusal === controlWordFaults.peerNeedsIt && terms.controlWord !== 'off' && remote?.controlWord;
    this.forget();
    this.refusal = canOblige ? undefined : refusal;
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

  private withdraw(cause?: WithdrawalCause): void {
    if (this.advertised) this.bindings?.withdraw(this.advertised, cause);
    this.forget();
  }

  private sendMapping(mapping: Mapping, requestId?: Buffer): void {
    const status = mapping.status !== undefined && pwStatusTlv(mapping.status);
    const router = mapping.router !== undefined && routerTlv(mapping.router);
    this.bindings?.session.send(
      'labelMapping',
      pwFecTlv(mapping, true),
      labelTlv(mapping.label),
      status,
      router,
      requestId,
    );
  }

  /** RFC 6575 5.2. Only a peer that signals its own router's address is notified of a change in ours. */
  private notifyRouter(): void {
    const { advertised, remote, router = unknownRouter } = this;
    if (!advertised || remote?.router === undefined || advertised.router === router) return;
    advertised.router = router;
    this.bindings?.session.send('notification', statusTlv('ipAddressOfCe'), routerTlv(router), pwFecTlv(advertised));
  }

  /**
   * Withdraws our label if its Stack Capability does not suit the peer (RFC 6575 6.2). The capability is offered again only
   * to a peer that insists on it (6.1). Two ends that each followed the other in both directions might never settle.
   */
  private reconcileStack(advertised: Mapping): void {
    if (offersIpv6(advertised)) {
      if (this.remote && !offersIpv6(this.remote)) this.withdraw('wrongIpAddressType');
    } else if (!this.remote && this.bindings?.lastWords.get(advertised.id) === 'ipAddressTypeMismatch') this.withdraw();
  }

  private endRequest(): void {
    this.request = undefined;
    this.requestTimer?.stop();
  }

  private findRemote(): Mapping | undefined {
    return this.terms.types.map((each) => this.bindings?.find(pwTypes[each], this.terms.id)).find(Boolean);
  }

  /** Sends whatever brings the peer up to date, and works out the fault. `peersType` is the type that the peer wants. */
  private settle(requestId?: Buffer, peersType?: number): void {
    const { bindings, terms } = this;
    let remote = this.findRemote();
    if (remote && this.enabled && terms.controlWord === 'required' && !remote.controlWord) {
      bindings?.release(remote, statusTlv('illegalControlWordBit'));
      this.declined = remote;
      remote = undefined;
    }
    if (remote) this.byWithdrawal = remote.status === undefined;
    this.remote = remote;

    const released = this.enabled ? bindings?.released.get(terms.id) : undefined;
    if (released && bindings?.released.delete(terms.id) && !remote && !this.declined) {
      bindings.request(released, terms.controlWord !== 'off');
      this.request = released;
      this.requestTimer?.start(answerTime);
    }
    if (requestId) this.endRequest();

    const type = remote?.type ?? this.advertised?.type ?? peersType ?? pwTypes[terms.types[0]];
    const controlWord = this.chooseControlWord(type);
    this.advertise(type, controlWord, requestId);
    this.notifyRouter();
    this.watchControlWord();
    this.fault = this.judge(controlWord);
  }

  /**
   * RFC 8077 7.2: once we have mapped without the control word, a mapping with it is ignored, because the peer will give
   * way. freeRtr never does, so after a wait we go back to our own preference.
   */
  private chooseControlWord(type: number): boolean {
    const binding = this.peerKeepsControlWord ? [this.remote] : [this.remote, this.advertised];
    return this.terms.controlWord !== 'off' && !binding.some((each) => each?.type === type && !each.controlWord);
  }

  private watchControlWord(): void {
    const timer = this.controlWordTimer;
    if (this.remote?.controlWord && this.advertised?.controlWord === false) {
      if (!this.peerKeepsControlWord && !timer?.running) timer?.start(answerTime);
    } else {
      timer?.stop();
      this.peerKeepsControlWord = false;
    }
  }

  /** Withdraws our label, maps a new one, or sends PW Status, as needed. */
  private advertise(type: number, controlWord: boolean, requestId?: Buffer): void {
    const { bindings, terms, status, byWithdrawal } = this;
    const offered = this.enabled && !this.request && status !== undefined && !(byWithdrawal && status !== 0);
    const methodChanged = this.advertised?.status === undefined && !byWithdrawal;
    if (!offered || methodChanged || this.advertised?.type !== type) this.withdraw();
    else if (this.advertised.controlWord !== controlWord)
      this.withdraw(controlWord ? undefined : 'wrongControlWordBit');
    else if (type === pwTypes.ip) this.reconcileStack(this.advertised);
    if (!bindings || !offered) return;

    if (this.advertised) {
      if (byWithdrawal || this.advertised.status === status) return;
      this.advertised.status = status;
      bindings.session.send('notification', statusTlv('pwStatus'), pwStatusTlv(status), pwFecTlv(this.advertised));
      return;
    }
    // RFC 8077 7.4.1: always another label, so that no old packet is taken for a new one.
    const label = this.refusal ? undefined : this.labels.take();
    if (!label) return;
    const { id, mtu, headerLength } = terms;
    const vccv = terms.vccv && controlWord ? vccvOffer : undefined;
    const fec = { kind: 'pseudowire', type, controlWord, group: 0, id, mtu, headerLength, vccv } as const;
    const ip = type === pwTypes.ip ? ipParameters(this.router ?? unknownRouter, this.remote) : undefined;
    this.advertised = { ...fec, label, status: byWithdrawal ? undefined : status, ...ip };
    this.sendMapping(this.advertised, requestId);
  }

  private judge(controlWord: boolean): PwFault | undefined {
    const { bindings, remote, terms } = this;
    if (this.declined) return controlWordFaults.weNeedIt;
    if (this.refusal) return this.refusal;
    if (!bindings || (this.request && !remote)) return awaitingLabel;
    if (!remote) return explainAbsence(bindings, terms, this.byWithdrawal);
    const disagreement = this.peerKeepsControlWord ? controlWordFaults.peerNeedsIt : controlWordFaults.negotiating;
    return (
      compareParameters(remote, terms) ??
      (remote.controlWord === controlWord ? explainStatus(remote.status) : disagreement)
    );
  }
}
