/** The two carriers of L2TPv3: a session that is signalled, and one that is configured at both ends. */
import type { PseudowireConfig, StaticSession } from '../../config/config.js';
import type { CarrierEntry, SessionHalf } from '../../dataplane/dataplane.js';
import { circuitStatusBits } from '../../l2tp/avps.js';
import type { Session, SessionObserver } from '../../l2tp/session.js';
import type { SessionTerms } from '../../l2tp/settings.js';
import { wildcardLike } from '../../wire/address.js';
import { usableRouter } from '../../wire/router-address.js';
import { staticAgreement, type VccvAgreement } from '../../wire/vccv.js';
import type { Carrier, ChannelEnds, LocalStatus, StatusSource } from '../model/carrier.js';
import type { Pseudowire } from '../model/pseudowire.js';
import type { Down } from '../model/reasons.js';
import type { Platform } from '../platform/platform.js';
import type { L2tpPeer } from './peer.js';

const statusBits: Record<LocalStatus, number> = {
  active: circuitStatusBits.active,
  inactive: 0,
  failed: circuitStatusBits.circuitReceiveFault | circuitStatusBits.circuitTransmitFault,
};

function forwarding(
  peer: L2tpPeer,
  halves: { receive: SessionHalf; transmit: SessionHalf | undefined } | undefined,
  { sequenceReset, wireDlci }: PseudowireConfig,
  ppp: boolean,
): CarrierEntry | undefined {
  if (!halves || !peer.ends) return undefined;
  return {
    kind: 'l2tp',
    path: peer.row,
    receive: halves.receive,
    transmit: halves.transmit,
    sequenceReset,
    wireDlci,
    ...(ppp && { ppp }),
  };
}

function channelEnds(
  platform: Platform,
  { ends, config }: L2tpPeer,
  receive: SessionHalf,
  agreement: VccvAgreement | undefined,
) {
  if (!ends) return undefined;
  const remote = ends.remote.address;
  // Our address is a wildcard where the kernel is left to pick it.
  const route =
    ends.local.address === wildcardLike(remote) ? platform.route(remote, undefined, config.interface) : undefined;
  const local = route && 'source' in route ? route.source : ends.local.address;
  return { identity: receive.sessionId, agreement, local, remote };
}

export class SignalledCarrier implements Carrier, SessionObserver {
  readonly kind = 'l2tp';
  readonly session: Session;

  constructor(
    readonly peer: L2tpPeer,
    private readonly pseudowire: Pseudowire,
    terms: SessionTerms,
  ) {
    if (!peer.control) throw new Error(`peer ${peer.name} has no control connection for a signalled session`);
    this.session = peer.control.sessions.add(terms, pseudowire.config.policy, this);
  }

  get down(): Down<'pseudowire'> | undefined {
    return this.peer.sessionsDown ?? this.session.unconfirmed ?? this.session.fault;
  }

  get outranksCircuit(): boolean {
    const { session } = this;
    if (this.peer.sessionsDown ?? session.unconfirmed) return true;
    return session.call?.state !== 'established' && !session.awaitsCircuit;
  }

  get givenThatDataPasses(): StatusSource {
    const reason = this.peer.down?.reason;
    const onlySilent = reason === 'path-down' || reason === 'path-one-way';
    return onlySilent ? { down: this.session.fault, outranksCircuit: false } : this;
  }

  get mayTransmit(): boolean {
    return this.session.fault === undefined;
  }

  get warning(): string | undefined {
    const { call, terms, unconfirmed } = this.session;
    // Until the session is up the peer may refuse it for its MTU, and then each attempt would repeat the warning.
    if (call?.state !== 'established' || unconfirmed) return undefined;
    const [ours, theirs] = [terms.mtu, call.remoteMtu];
    return ours && theirs && ours !== theirs ? `The peer's interface MTU is ${theirs}, ours is ${ours}.` : undefined;
  }

  get farCircuitInactive(): boolean {
    return !((this.session.call?.remoteStatus ?? 0) & circuitStatusBits.active);
  }

  get farRouter(): string | undefined {
    return usableRouter(this.session.call?.remoteRouter);
  }

  announceRouter(address: string | undefined): void {
    this.session.setRouter(address);
  }

  channelEnds(platform: Platform): ChannelEnds | undefined {
    const { call } = this.session;
    // The caller's first BFD packet can pass its ICCN, so the channel is open from our ICRP on.
    return call?.transmit ? channelEnds(platform, this.peer, call.receive, call.vccv) : undefined;
  }

  sessionChanged(): void {
    this.pseudowire.refresh();
  }

  reconfigure({ policy }: PseudowireConfig): void {
    this.session.setPolicy(policy);
  }

  reportLineErrors(overruns: number, damaged: number): void {
    this.session.reportErrors(overruns, damaged);
  }

  update(local: LocalStatus, config: PseudowireConfig, standby: boolean): CarrierEntry | undefined {
    this.session.setLocalStatus(standby ? this.standbyStatus(local, config) : statusBits[local]);
    return forwarding(this.peer, this.session.call, config, this.session.terms.type === 'ppp');
  }

  reset(enabled: boolean): void {
    this.session.reset(!enabled);
  }

  remove(deleted: boolean): void {
    this.session.remove(deleted);
  }

  /**
   * A dialect without the standby bit of RFC 5641 is told that the circuit is inactive, so that its equipment does not
   * send into the standby leg. It is not told so where the policy would end or withhold the session of such a circuit.
   */
  private standbyStatus(local: LocalStatus, { policy }: PseudowireConfig): number {
    const lacksBit = this.peer.control?.connection?.dialect.extendedStatus === false;
    const keepsSession = !policy.signalWhenActive && policy.inactiveTimeout === Infinity;
    return statusBits[lacksBit && keepsSession ? 'inactive' : local] | circuitStatusBits.standby;
  }
}

export class StaticCarrier implements Carrier {
  readonly kind = 'static';
  readonly halves: { receive: SessionHalf; transmit: SessionHalf };
  private readonly ppp: boolean;

  constructor(
    readonly peer: L2tpPeer,
    { ppp, localSession, remoteSession, localCookie, remoteCookie, sublayer, sequencing }: StaticSession,
  ) {
    const half = (sessionId: number, cookie: string) => ({
      sessionId,
      cookie: Buffer.from(cookie, 'hex'),
      sublayer,
      sequencing,
    });
    this.halves = { receive: half(localSession, localCookie), transmit: half(remoteSession, remoteCookie) };
    this.ppp = ppp ?? false;
    peer.lcce.sessionIds.reserve(localSession);
    peer.staticSessions++;
  }

  get down(): Down<'pseudowire'> | undefined {
    return this.peer.staticDown;
  }

  get outranksCircuit(): boolean {
    return this.down !== undefined;
  }

  get mayTransmit(): boolean {
    return this.peer.enabled && (!this.peer.config.controlConnection || this.peer.control?.connection !== undefined);
  }

  channelEnds(platform: Platform): ChannelEnds | undefined {
    return channelEnds(platform, this.peer, this.halves.receive, staticAgreement);
  }

  update(_: LocalStatus, config: PseudowireConfig): CarrierEntry | undefined {
    return forwarding(this.peer, this.mayTransmit ? this.halves : undefined, config, this.ppp);
  }

  reset(): void {
    // Nothing was negotiated, so there is nothing to start again.
  }

  remove(): void {
    this.peer.lcce.sessionIds.release(this.halves.receive.sessionId, 'static');
    this.peer.staticSessions--;
  }
}
