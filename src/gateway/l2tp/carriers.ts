/** The two carriers of L2TPv3: a session that is signalled, and one that is configured at both ends. */
import type { PseudowireConfig, StaticSession } from '../../config/config.js';
import type { CarrierEntry, SessionHalf } from '../../dataplane/dataplane.js';
import { circuitStatusBits } from '../../l2tp/avps.js';
import type { Session, SessionObserver } from '../../l2tp/session.js';
import type { SessionTerms } from '../../l2tp/settings.js';
import type { Carrier, LocalStatus } from '../model/carrier.js';
import type { Pseudowire } from '../model/pseudowire.js';
import type { Down } from '../model/reasons.js';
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
): CarrierEntry | undefined {
  if (!halves || !peer.ends) return undefined;
  return { kind: 'l2tp', path: peer.row, receive: halves.receive, transmit: halves.transmit, sequenceReset, wireDlci };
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
    return this.peer.sessionsDown ?? this.session.fault;
  }

  get outranksCircuit(): boolean {
    const { session } = this;
    return this.peer.sessionsDown !== undefined || (session.call?.state !== 'established' && !session.awaitsCircuit);
  }

  get mayTransmit(): boolean {
    return this.session.fault === undefined;
  }

  get warning(): string | undefined {
    const [ours, theirs] = [this.session.terms.mtu, this.session.call?.remoteMtu];
    return ours && theirs && ours !== theirs ? `The peer's interface MTU is ${theirs}, ours is ${ours}.` : undefined;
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

  update(local: LocalStatus, config: PseudowireConfig): CarrierEntry | undefined {
    this.session.setLocalStatus(statusBits[local]);
    return forwarding(this.peer, this.session.call, config);
  }

  reset(enabled: boolean): void {
    this.session.reset(!enabled);
  }

  remove(deleted: boolean): void {
    this.session.remove(deleted);
  }
}

export class StaticCarrier implements Carrier {
  readonly kind = 'static';
  readonly halves: { receive: SessionHalf; transmit: SessionHalf };

  constructor(
    readonly peer: L2tpPeer,
    { localSession, remoteSession, localCookie, remoteCookie, sublayer, sequencing }: StaticSession,
  ) {
    const half = (sessionId: number, cookie: string) => ({
      sessionId,
      cookie: Buffer.from(cookie, 'hex'),
      sublayer,
      sequencing,
    });
    this.halves = { receive: half(localSession, localCookie), transmit: half(remoteSession, remoteCookie) };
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

  update(_: LocalStatus, config: PseudowireConfig): CarrierEntry | undefined {
    return forwarding(this.peer, this.mayTransmit ? this.halves : undefined, config);
  }

  reset(): void {
    // Nothing was negotiated, so there is nothing to start again.
  }

  remove(): void {
    this.peer.lcce.sessionIds.release(this.halves.receive.sessionId, 'static');
    this.peer.staticSessions--;
  }
}
