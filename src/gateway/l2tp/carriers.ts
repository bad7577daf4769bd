import type { PseudowireConfig, StaticSession } from '../../config/config.js';
import type { CarrierEntry, SessionHalf } from '../../dataplane/dataplane.js';
import { circuitStatusBits } from '../../l2tp/avps.js';
import type { SessionIds } from '../../l2tp/session-ids.js';
import type { Session } from '../../l2tp/session.js';
import type { Carrier, LocalStatus } from '../model/carrier.js';
import type { L2tpPeer } from './peer.js';
import type { Down } from '../model/reasons.js';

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

export class SignalledCarrier implements Carrier {
  constructor(
    readonly peer: L2tpPeer,
    readonly session: Session,
  ) {}

  get down(): Down<'pseudowire'> | undefined {
    return this.peer.sessionsDown ?? this.session.fault;
  }

  get failedToSetUp(): boolean {
    const { session } = this;
    return this.peer.sessionsDown !== undefined || (session.call?.state !== 'established' && !session.awaitsCircuit);
  }

  get mayTransmit(): boolean {
    return this.session.fault === undefined;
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
  readonly halves: { receive: SessionHalf; transmit: SessionHalf };

  constructor(
    readonly peer: L2tpPeer,
    private readonly ids: SessionIds,
    { localSession, remoteSession, localCookie, remoteCookie, sublayer, sequencing }: StaticSession,
  ) {
    const half = (sessionId: number, cookie: string) => ({
      sessionId,
      cookie: Buffer.from(cookie, 'hex'),
      sublayer,
      sequencing,
    });
    this.halves = { receive: half(localSession, localCookie), transmit: half(remoteSession, remoteCookie) };
    ids.reserve(localSession);
    peer.staticSessions++;
  }

  get down(): Down<'pseudowire'> | undefined {
    return this.peer.staticDown;
  }

  get failedToSetUp(): boolean {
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
    this.ids.release(this.halves.receive.sessionId, 'static');
    this.peer.staticSessions--;
  }
}
