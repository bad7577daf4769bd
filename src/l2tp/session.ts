/** A signalled pseudowire, through all the sessions that carry it in turn: RFC 3931 7.3 and RFC 4591 section 3. */
import type { Timer } from '../time/timers.js';
import { jittered } from '../wire/random.js';
import type { CircuitErrors } from './avp-values.js';
import { type Avps, circuitStatusBits, describeCircuitStatus, pseudowireTypes } from './avps.js';
import type { Connection } from './connection.js';
import { encodeEndId } from './end-id.js';
import { disconnected, type SessionFault } from './faults.js';
import { type MessageType, missingAvp, type ReceivedMessage } from './message.js';
import { circuitProblem, type Direction, directionProblem, noCookie, offer, requested } from './negotiation.js';
import { disconnectResults, type Result } from './results.js';
import type { SessionTable } from './session-table.js';
import type { SessionPolicy, SessionTerms } from './settings.js';

/** One session: the life of a pair of session IDs. */
export interface Call {
  state: 'wait-reply' | 'wait-connect' | 'established';
  connection: Connection;
  receive: Direction;
  transmit: Direction | undefined;
  tieBreaker: Buffer | undefined;
  /** The Circuit Status that the peer has from us, if it has one. */
  sentStatus: number | undefined;
  remoteStatus: number;
  remoteMtu: number | undefined;
  remoteErrors?: CircuitErrors | undefined;
  localErrors?: CircuitErrors & { unsent: boolean };
}

export interface SessionObserver {
  /** `call` or `fault` changed. This comes before any message that lets the peer send data. */
  sessionChanged(): void;
}

const { active, standby } = circuitStatusBits;
/** How long the peer has to take the next step of the handshake. */
const setupTimeout = 120_000;

/** RFC 4719 defines no results of its own. */
const ethernetResults = { deleted: disconnectResults.administrative, inactive: disconnectResults.administrative };
const resultsByType = {
  ethernet: ethernetResults,
  'ethernet-vlan': ethernetResults,
  'frame-relay': { deleted: disconnectResults.pvcDeleted, inactive: disconnectResults.pvcInactive },
  hdlc: { deleted: disconnectResults.linkDeleted, inactive: disconnectResults.linkInactive },
};

const signalling: SessionFault = { reason: 'signalling', detail: 'The session is being set up.' };
const awaitingCall: SessionFault = { reason: 'awaiting-call', detail: 'The peer has not asked for this pseudowire.' };

export class Session {
  call: Call | undefined;
  /** What the peer's last CDN said. */
  lastResult: Result | undefined;
  /** Whether the session stands in its table's queue for a turn to send. */
  queued = false;

  private localStatus = 0;
  private isNew = true;
  private failures = 0;
  private lastFault: SessionFault | undefined;
  private inactiveTooLong = false;
  /** Set while the operator keeps the pseudowire down, or for good once it is removed. */
  private barred = false;
  /** Waits for the next try while there is no call, and for the peer during the handshake. */
  private timer: Timer | undefined;
  private inactivityTimer: Timer | undefined;

  constructor(
    private readonly table: SessionTable,
    readonly terms: SessionTerms,
    private policy: SessionPolicy,
    private readonly observer: SessionObserver,
  ) {}

  /** Nothing while the session is established and the far circuit takes frames. */
  get fault(): SessionFault | undefined {
    const { call } = this;
    if (call?.state !== 'established')
      return this.lastFault ?? (call || this.table.initiates ? signalling : awaitingCall);
    if ((call.remoteStatus & (active | standby)) === active) return undefined;
    const detail = `The peer reports its circuit as ${describeCircuitStatus(call.remoteStatus)}.`;
    return { reason: call.remoteStatus & standby ? 'remote-standby' : 'remote-circuit-down', detail };
  }

  /** Whether the only thing that holds back a call is the local circuit. */
  get awaitsCircuit(): boolean {
    return !this.call && this.policy.signalWhenActive && !(this.localStatus & active);
  }

  setPolicy(policy: SessionPolicy): void {
    this.policy = policy;
    this.inactiveTooLong = false;
    this.inactivityTimer?.stop();
    this.watchInactivity();
    this.retryNow();
  }

  /** `status` has the bits of the Circuit Status AVP, and describes the local circuit alone. */
  setLocalStatus(status: number): void {
    if (status === this.localStatus) return;
    this.localStatus = status;
    if (status & active) this.inactiveTooLong = false;
    this.watchInactivity();
    this.table.requestTurn(this);
  }

  /** Adds to the counters that WEN reports. RFC 3931 6.13 allows one report a minute. */
  reportErrors(bufferOverruns: number, alignmentErrors: number): void {
    const { call } = this;
    if (call?.state !== 'established' || !call.connection.dialect.extendedStatus) return;
    call.localErrors ??= { hardwareOverruns: 0, bufferOverruns: 0, timeoutErrors: 0, alignmentErrors: 0, unsent: true };
    call.localErrors.bufferOverruns += bufferOverruns;
    call.localErrors.alignmentErrors += alignmentErrors;
    call.localErrors.unsent = true;
    this.table.requestTurn(this);
  }

  /** Ends the session, if there is one, and starts afresh unless `barred`. */
  reset(barred = this.barred): void {
    this.barred = barred;
    this.inactiveTooLong = false;
    this.disconnect({ result: disconnectResults.administrative });
    this.retryNow();
  }

  /** `deleted` tells the peer that the circuit is gone for good; otherwise it is about to come back changed. */
  remove(deleted: boolean): void {
    this.barred = true;
    this.disconnect({ result: deleted ? resultsByType[this.terms.type].deleted : disconnectResults.administrative });
    this.timer?.stop();
    this.table.remove(this);
  }

  /** The control connection came, went or was replaced, and took any session with it. */
  connectionChanged(): void {
    this.clear();
    this.retryNow();
  }

  /** Sends what is due. The table calls this when the connection has room, so that a backlog holds nothing stale. */
  takeTurn(connection: Connection): void {
    const { call } = this;
    if (!call) {
      const held = this.barred || this.inactiveTooLong || this.awaitsCircuit || this.timer?.running;
      if (this.table.initiates && !held && this.failures <= this.policy.retryMax) this.request(connection);
      return;
    }
    if (call.sentStatus !== this.statusFor(connection))
      this.send(call, 'SLI', { circuitStatus: this.tellStatus(call) });
    if (call.localErrors?.unsent) {
      call.localErrors.unsent = false;
      this.send(call, 'WEN', { circuitErrors: { ...call.localErrors } });
    }
  }

  /** Takes a well-formed ICRQ that names this pseudowire. Returns the result with which to refuse it, if any. */
  takeRequest(connection: Connection, { avps }: ReceivedMessage): Result | undefined {
    if (this.barred) return { result: disconnectResults.administrative, message: 'the pseudowire is disabled' };
    if (this.inactiveTooLong) return { result: resultsByType[this.terms.type].inactive };
    const transmit = requested(avps, connection.dialect);
    const problem = circuitProblem(this.terms, avps) ?? directionProblem(avps, transmit);
    if (problem) {
      if (!this.call) this.settle(disconnected('us', problem));
      return problem;
    }

    if (this.call?.tieBreaker) {
      // 5.4.4: the lower value wins, and any value wins against none.
      const order = avps.sessionTieBreaker ? this.call.tieBreaker.compare(avps.sessionTieBreaker) : -1;
      if (order === 0) this.fail({ reason: 'signalling', detail: 'Both ends drew the same tie breaker.' });
      if (order <= 0) return { result: disconnectResults.lostTieBreaker };
      this.clear();
    }
    // The peer would not ask again if it still had the session that we have.
    this.disconnect({ result: disconnectResults.stateMachineError, message: 'replaced by a new session' });

    const call = this.begin(connection, 'wait-connect');
    this.learn(call, avps, transmit);
    this.observer.sessionChanged();
    this.send(call, 'ICRP', { pseudowireType: this.echoedType(connection), ...this.introduction(call) });
    return undefined;
  }

  /** Takes any other message that names the present session. */
  receive(call: Call, message: ReceivedMessage): void {
    const { type, avps } = message;
    if (type === 'CDN') {
      this.lastResult = avps.result ?? { result: 0 };
      // A peer that resets or changes a working session is ready for the next at once.
      const soon = call.state === 'established' && this.lastResult.result === disconnectResults.administrative;
      return this.fail(disconnected('peer', this.lastResult), soon ? 1000 : Infinity);
    }
    const { dialect } = call.connection;
    const replied = type === 'ICRP' && call.state === 'wait-reply';
    const connected = type === 'ICCN' && call.state === 'wait-connect';
    const transmit = replied || connected ? requested(avps, dialect, call.transmit) : undefined;
    const inTurn = transmit !== undefined || type === 'SLI' || type === 'WEN';
    const problem =
      message.problem ??
      (inTurn ? undefined : { result: disconnectResults.stateMachineError, message: `${type} in ${call.state}` }) ??
      (type === 'WEN' ? undefined : missingAvp(message, dialect)) ??
      (replied ? circuitProblem(this.terms, avps) : undefined) ??
      (transmit && directionProblem(avps, transmit));
    if (problem) {
      this.send(call, 'CDN', {
        result: problem,
        remoteSessionId: call.transmit?.sessionId ?? avps.localSessionId ?? 0,
      });
      return this.fail(disconnected('us', problem));
    }

    this.learn(call, avps, transmit);
    if (transmit) this.establish(call);
    this.observer.sessionChanged();
    if (replied) this.send(call, 'ICCN', {});
    if (transmit && dialect.statusAfterConnect) {
      call.sentStatus = undefined;
      this.table.requestTurn(this);
    }
  }

  private request(connection: Connection): void {
    const { dialect, remote, owner } = connection;
    const pseudowireType = pseudowireTypes[this.terms.type];
    // 5.4.4: never ask for a type that the peer has not listed.
    if (dialect.listsCapabilities && !remote.pseudowireCapabilities?.includes(pseudowireType)) {
      const listed = remote.pseudowireCapabilities?.slice(0, 32).join(', ') ?? '';
      const detail = `The peer does not list pseudowire type ${pseudowireType} (${this.terms.type}), only: ${listed}.`;
      return this.settle({ reason: 'type-mismatch', detail });
    }
    const call = this.begin(connection, 'wait-reply');
    call.tieBreaker = this.table.environment.random(8);
    this.observer.sessionChanged();
    this.send(call, 'ICRQ', {
      serialNumber: this.table.ids.nextSerialNumber(),
      pseudowireType,
      remoteEndId: encodeEndId(this.terms.id, owner.settings.numericId ?? dialect.numericId),
      sessionTieBreaker: call.tieBreaker,
      ...this.introduction(call),
    });
  }

  private begin(connection: Connection, state: Call['state']): Call {
    const { cookieLength, sublayer, sequencing } = this.terms;
    const honoured = connection.dialect.honoursDataOptions;
    const receive = {
      sessionId: this.table.ids.allocate(this),
      cookie: honoured && cookieLength > 0 ? this.table.environment.random(cookieLength) : noCookie,
      sublayer: honoured && (sublayer || sequencing),
      sequencing: honoured && sequencing,
    };
    this.call = {
      state,
      connection,
      receive,
      transmit: undefined,
      tieBreaker: undefined,
      sentStatus: undefined,
      // A peer that may leave out the Circuit Status means an active circuit by that.
      remoteStatus: active,
      remoteMtu: undefined,
    };
    this.startTimer(setupTimeout);
    this.watchInactivity();
    return this.call;
  }

  private introduction(call: Call): Avps {
    const circuitStatus = this.tellStatus(call) | (this.isNew ? circuitStatusBits.new : 0);
    return { circuitStatus, ...offer(this.terms, call.receive, call.connection.dialect) };
  }

  private echoedType({ dialect }: Connection): number | undefined {
    return dialect.repeatsType ? pseudowireTypes[this.terms.type] : undefined;
  }

  private learn(call: Call, avps: Avps, transmit: Direction | undefined): void {
    if (transmit) {
      call.transmit = transmit;
      this.table.byRemoteId.set(transmit.sessionId, this);
    }
    // RFC 5641: the New bit is ignored on receipt.
    call.remoteStatus = (avps.circuitStatus ?? call.remoteStatus) & ~circuitStatusBits.new;
    call.remoteMtu = avps.interfaceMtu ?? call.remoteMtu;
    call.remoteErrors = avps.circuitErrors ?? call.remoteErrors;
  }

  private establish(call: Call): void {
    call.state = 'established';
    call.tieBreaker = this.lastFault = undefined;
    this.isNew = false;
    this.failures = 0;
    this.timer?.stop();
    this.timer = undefined;
  }

  private statusFor({ dialect }: Connection): number {
    return dialect.extendedStatus ? this.localStatus : this.localStatus & active;
  }

  private tellStatus(call: Call): number {
    return (call.sentStatus = this.statusFor(call.connection));
  }

  private send(call: Call, type: MessageType, avps: Avps): void {
    const [localSessionId, remoteSessionId] = [call.receive.sessionId, call.transmit?.sessionId ?? 0];
    call.connection.send({ type, avps: { localSessionId, remoteSessionId, ...avps } });
  }

  private disconnect(result: Result): void {
    if (this.call) this.send(this.call, 'CDN', { result });
    this.clear();
  }

  private clear(): void {
    if (!this.call) return;
    const { receive, transmit } = this.call;
    this.table.ids.release(receive.sessionId, this);
    if (transmit && this.table.byRemoteId.get(transmit.sessionId) === this)
      this.table.byRemoteId.delete(transmit.sessionId);
    this.call = undefined;
    this.timer?.stop();
    this.watchInactivity();
  }

  private settle(fault: SessionFault | undefined): void {
    this.lastFault = fault;
    this.observer.sessionChanged();
  }

  private retryNow(): void {
    if (!this.call) this.timer?.stop();
    this.failures = 0;
    this.settle(undefined);
    this.table.requestTurn(this);
  }

  /** RFC 4591 3.1: try again after a while, up to a limit. */
  private fail(fault: SessionFault, longestWait = Infinity): void {
    this.clear();
    const { retryMax, retryPeriod } = this.policy;
    if (this.table.initiates && ++this.failures > retryMax) {
      return this.settle({ reason: 'gave-up', detail: `${fault.detail} No retry is left: reset the pseudowire.` });
    }
    this.startTimer(jittered(this.table.environment.random, Math.min(retryPeriod, longestWait)));
    this.settle(fault);
  }

  private startTimer(delay: number): void {
    this.timer ??= this.table.environment.timers.create(() => {
      if (!this.call) return this.table.requestTurn(this);
      const awaited = this.call.state === 'wait-reply' ? 'ICRP' : 'ICCN';
      this.disconnect({ result: disconnectResults.stateMachineError, message: `no ${awaited} came` });
      // RFC 4591 3.1: a peer may hold back its ICRP until its PVC is active, so this uses up no retry.
      if (this.table.initiates) this.failures--;
      this.fail({ reason: 'timed-out', detail: `The peer sent no ${awaited}.` });
    });
    this.timer.start(delay);
  }

  /** RFC 4591 3.2: a session whose circuit stays inactive is ended, and is not set up again until that changes. */
  private watchInactivity(): void {
    const { inactiveTimeout } = this.policy;
    if (!this.call || this.localStatus & active || inactiveTimeout === Infinity) return this.inactivityTimer?.stop();
    this.inactivityTimer ??= this.table.environment.timers.create(() => {
      const result = { result: resultsByType[this.terms.type].inactive };
      this.inactiveTooLong = true;
      this.disconnect(result);
      this.settle(disconnected('us', result));
    });
    if (!this.inactivityTimer.running) this.inactivityTimer.start(inactiveTimeout);
  }
}
