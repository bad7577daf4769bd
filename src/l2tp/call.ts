/** One session, from its ICRQ to its CDN: what the two ends have told each other, and the messages that it sends. */
import { unknownRouter } from '../wire/router-address.js';
import { agreeOnVccv, type VccvAgreement } from '../wire/vccv.js';
import type { CircuitErrors } from './avp-values.js';
import { type Avps, circuitStatusBits } from './avps.js';
import type { Confirmation } from './confirmation.js';
import type { Connection } from './connection.js';
import { vendorName } from './dialects.js';
import type { MessageType } from './message.js';
import type { Direction } from './negotiation.js';
import { fromHex, restoreDirection, type SavedCall, saveDirection, toHex } from './saved.js';

export class Call {
  /** How the peer has asked us to transmit, once it has. */
  transmit: Direction | undefined;
  /** Our Session Tie Breaker, while our ICRQ awaits its reply. */
  tieBreaker: Buffer | undefined;
  /** Whether we have refused an ICRQ from the peer because it lost the tie with ours. */
  wonTie = false;
  /** Present while the session is established, but the peer may still refuse it. */
  confirmation: Confirmation | undefined;
  confirmedAt = -Infinity;
  /** The Circuit Status that we last sent. It is undefined when the peer must be told again. */
  sentStatus: number | undefined;
  /** Some dialects leave out the Circuit Status, and mean by that an active circuit. */
  remoteStatus: number = circuitStatusBits.active;
  remoteMtu: number | undefined;
  /** The VCCV Capability in the peer's ICRQ or ICRP. */
  remoteVccv: number | undefined;
  remoteErrors: CircuitErrors | undefined;
  localErrors: (CircuitErrors & { unsent: boolean }) | undefined;
  // These two are only declared, so that they take no memory in a session that is not an IP pseudowire.
  /** The Router Address that we last sent, and the one that the peer last sent. */
  declare private sentRouter: string | undefined;
  declare remoteRouter: string | undefined;

  constructor(
    public state: 'wait-reply' | 'wait-connect' | 'established',
    readonly connection: Connection,
    /** How we have asked the peer to transmit. */
    readonly receive: Direction,
    /** Whether our ICRQ or ICRP offers VCCV. */
    readonly offersVccv: boolean,
  ) {}

  static restore(saved: SavedCall, connection: Connection): Call {
    const call = new Call(saved.state, connection, restoreDirection(saved.receive), saved.offersVccv);
    call.transmit = saved.transmit && restoreDirection(saved.transmit);
    call.tieBreaker = fromHex(saved.tieBreaker);
    call.sentStatus = saved.sentStatus;
    call.remoteStatus = saved.remoteStatus;
    call.remoteMtu = saved.remoteMtu;
    call.remoteVccv = saved.remoteVccv;
    call.remoteErrors = saved.remoteErrors;
    call.localErrors = saved.localErrors;
    if (saved.sentRouter) call.sentRouter = saved.sentRouter;
    if (saved.remoteRouter) call.remoteRouter = saved.remoteRouter;
    return call;
  }

  /** What both ends have offered of VCCV. It needs the sublayer in both directions (RFC 5085 6.1). */
  get vccv(): VccvAgreement | undefined {
    return this.offersVccv && this.transmit?.sublayer ? agreeOnVccv(this.remoteVccv) : undefined;
  }

  private get peerIsFramewire(): boolean {
    return this.connection.remote.vendorName === vendorName;
  }

  save(): SavedCall {
    return {
      state: this.state,
      receive: saveDirection(this.receive),
      transmit: this.transmit && saveDirection(this.transmit),
      tieBreaker: toHex(this.tieBreaker),
      offersVccv: this.offersVccv,
      remoteVccv: this.remoteVccv,
      sentStatus: this.sentStatus,
      remoteStatus: this.remoteStatus,
      remoteMtu: this.remoteMtu,
      remoteErrors: this.remoteErrors,
      localErrors: this.localErrors,
      sentRouter: this.sentRouter,
      remoteRouter: this.remoteRouter,
    };
  }

  /** Sends a message with this session's IDs. */
  send(type: MessageType, avps: Avps): void {
    const [localSessionId, remoteSessionId] = [this.receive.sessionId, this.transmit?.sessionId ?? 0];
    this.connection.send({ type, avps: { localSessionId, remoteSessionId, ...avps } });
  }

  /** Keeps what a message from the peer says about the peer's circuit. */
  noteRemoteCircuit(avps: Avps): void {
    // RFC 5641: the New bit is ignored on receipt.
    this.remoteStatus = (avps.circuitStatus ?? this.remoteStatus) & ~circuitStatusBits.new;
    this.remoteMtu = avps.interfaceMtu ?? this.remoteMtu;
    this.remoteErrors = avps.circuitErrors ?? this.remoteErrors;
    if (avps.routerAddress && this.peerIsFramewire) this.remoteRouter = avps.routerAddress;
  }

  /** Returns the value of the Router Address AVP if the peer has to be told of `router`, and records it as sent. */
  announceRouter(router: string | undefined): string | undefined {
    if (router === this.sentRouter || !this.peerIsFramewire) return undefined;
    this.sentRouter = router;
    return router ?? unknownRouter;
  }

  /** Returns the bits of the local Circuit Status that the peer's dialect understands, and records them as sent. */
  announceStatus(localStatus: number): number {
    this.sentStatus = this.connection.dialect.extendedStatus ? localStatus : localStatus & circuitStatusBits.active;
    return this.sentStatus;
  }

  /** Adds to the counters that the next WEN reports. */
  addLocalErrors(bufferOverruns: number, alignmentErrors: number): void {
    this.localErrors ??= { hardwareOverruns: 0, bufferOverruns: 0, timeoutErrors: 0, alignmentErrors: 0, unsent: true };
    this.localErrors.bufferOverruns += bufferOverruns;
    this.localErrors.alignmentErrors += alignmentErrors;
    this.localErrors.unsent = true;
  }

  /** Sends an SLI if the local Circuit Status or the local router has changed, and a WEN if the error counters have. */
  sendUpdates(localStatus: number, router: string | undefined): void {
    const previous = this.sentStatus;
    const circuitStatus = this.announceStatus(localStatus);
    const routerAddress = this.announceRouter(router);
    if (circuitStatus !== previous || routerAddress) this.send('SLI', { circuitStatus, routerAddress });
    if (this.localErrors?.unsent) {
      this.localErrors.unsent = false;
      this.send('WEN', { circuitErrors: { ...this.localErrors } });
    }
  }
}
