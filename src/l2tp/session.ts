/**
 * A signalled pseudowire, through all the sessions that carry it in turn (RFC 3931 7.3 and RFC 4591 section 3).
 * It turns messages, timeouts and local requests into the events of the state table in session-states.ts, and carries
 * out that table's actions. What lasts for only one session is in `Call`.
 */
import type { Timer } from '../time/timers.js';
import { jittered } from '../wire/random.js';
import { vccvOffer } from '../wire/vccv.js';
import { type Avps, circuitStatusBits, describeCircuitStatus, pseudowireTypes } from './avps.js';
import { Call } from './call.js';
import { Confirmation, isShortLived } from './confirmation.js';
import type { Connection } from './connection.js';
import { encodeEndId } from './end-id.js';
import { disconnected, outlastsConnection, sameMismatch, type SessionFault, unlistedType } from './faults.js';
import { missingAvp, type ReceivedMessage } from './message.js';
import {
  circuitProblem,
  directionProblem,
  mayOfferVccv,
  mayRefuseSublayer,
  noCookie,
  offer,
  replyProblem,
  requested,
} from './negotiation.js';
import { disconnectResults, type Result } from './results.js';
import type { SavedSession } from './saved.js';
import {
  type Accepted,
  type InCall,
  type Received,
  type SessionActions,
  type SessionEvents,
  type SessionState,
  sessionStates,
} from './session-states.js';
import type { SessionTable } from './session-table.js';
import type { SessionPolicy, SessionTerms } from './settings.js';
import { StateMachine } from './state-table.js';
import { breakTie } from './tie-breaker.js';

export type { Call };

export interface SessionObserver {
  /** `call` or `fault` changed. This is called before we send any message that lets the peer send data. */
  sessionChanged(): void;
}

const { active, standby } = circuitStatusBits;
/** How long the peer has to take the next step of the handshake. */
const setupTimeout = 120_000;

/** The CDN results for a circuit that is deleted or stays inactive. None are defined for Ethernet, IP or PPP. */
const generalResults = { deleted: disconnectResults.administrative, inactive: disconnectResults.administrative };
const resultsByType = {
  ethernet: generalResults,
  'ethernet-vlan': generalResults,
  ip: generalResults,
  ppp: generalResults,
  'frame-relay': { deleted: disconnectResults.pvcDeleted, inactive: disconnectResults.pvcInactive },
  hdlc: { deleted: disconnectResults.linkDeleted, inactive: disconnectResults.linkInactive },
};

const signalling: SessionFault = { reason: 'signalling', detail: 'The session is being set up.' };
const awaitingCall: SessionFault = { reason: 'awaiting-call', detail: 'The peer has not asked for this pseudowire.' };
const lostTie: Result = { result: disconnectResults.lostTieBreaker };

type TimerName = 'setupTimer' | 'retryTimer' | 'inactivityTimer';

const hasCall = (state: SessionState): state is Call['state'] => state !== 'idle' && state !== 'wait-control-conn';

export class Session {
  private static readonly machine = new StateMachine<Session, SessionState, SessionEvents, SessionActions>(
    sessionStates,
    (session, state) => {
      session.state = state;
      if (session.call && hasCall(state)) session.call.state = state;
    },
    {
      'Send ICRQ': (session, { connection }) => session.sendRequest(connection),
      'Send ICRP': (session, request) => session.sendReply(request),
      'Send ICCN': (session, reply) => {
        session.establish(reply);
        const confirmation = session.beginConfirmation(reply.call);
        session.observer.sessionChanged();
        reply.call.send('ICCN', {});
        confirmation.awaitAcknowledgement(reply.connection);
        session.repeatStatusIfNeeded(reply.call);
      },
      'Prepare for data': (session, connected) => {
        session.establish(connected);
        session.confirm(connected.call);
        session.repeatStatusIfNeeded(connected.call);
      },
      'Note the status or errors': (session, { call, message }) => {
        call.noteRemoteCircuit(message.avps);
        session.observer.sessionChanged();
      },
      'Process as ICRQ Recipient': (session, request) => {
        session.cleanUp();
        session.handle('Receive ICRQ, acceptable', request);
      },
      'Send CDN, process as ICRQ Recipient': (session, request) => {
        session.disconnect({ result: disconnectResults.stateMachineError, message: 'replaced by a new session' });
        session.handle('Receive ICRQ, acceptable', request);
      },
      'Send CDN to refuse': (session, request) => session.table.refuse(request, request.result),
      'Send CDN (no such session)': (session, received) => session.table.refuseUnknownSession(received),
      'Send CDN for losing session': (session, request) => session.table.refuse(request, lostTie),
      'Send CDN for losing session, clean up, retry later': (session, request) => {
        session.retryLater({ reason: 'signalling', detail: 'Both ends drew the same tie breaker.' });
        session.table.refuse(request, lostTie);
      },
      'Send CDN, clean up': (session, { result }) => session.disconnect(result),
      'Send CDN, clean up, retry later': (session, received) => session.reject(received, received.result),
      'Send CDN (wrong state), clean up, retry later': (session, received, was) => {
        const { type, problem } = received.message;
        session.reject(
          received,
          problem ?? { result: disconnectResults.stateMachineError, message: `${type} in ${was}` },
        );
      },
      'Send CDN (timeout), clean up, retry later': (session, _, was) => session.abandonSetup(was),
      'Clean up, retry later': (session, { message }, was) => session.acceptDisconnect(message, was),
      'Clean up, start afresh': (session) => {
        session.cleanUp();
        const { lastFault } = session;
        session.retryNow(lastFault && outlastsConnection(lastFault) ? lastFault : undefined);
      },
    },
  );

  state: SessionState;
  /** The present session, in the states wait-reply, wait-connect and established. */
  call: Call | undefined;
  /** What the peer's last CDN said. */
  lastResult: Result | undefined;
  /** Whether the session stands in its table's queue for a turn to send. */
  queued = false;

  private localStatus = 0;
  /** The New bit of the Circuit Status is set until the first session has been established. */
  private isNew = true;
  private failures = 0;
  private lastFault: SessionFault | undefined;
  private inactiveTooLong = false;
  /** Whether the last session failed almost as soon as it was established. */
  private inDoubt = false;
  /** Set once the peer has refused an ICRQ that offered VCCV. Our ICRQs then leave it out, until a fresh start. */
  private vccvRefused = false;
  /** Set while the operator keeps the pseudowire down, or for good once it is removed. */
  private disabled = false;
  /** The local router's IPv4 address. It is only declared, so that it takes no memory on other types of pseudowire. */
  declare private router: string | undefined;

  // There can be 500,000 sessions, so each timer exists only while it runs.
  /** Ends a handshake in which the peer has not sent its ICRP or ICCN in time. */
  private setupTimer: Timer | undefined;
  /** Delays the next ICRQ after a session has failed (RFC 4591 3.1). */
  private retryTimer: Timer | undefined;
  /** Ends a session whose local circuit has been inactive for too long (RFC 4591 3.2). */
  private inactivityTimer: Timer | undefined;

  constructor(
    private readonly table: SessionTable,
    readonly terms: SessionTerms,
    private policy: SessionPolicy,
    private readonly observer: SessionObserver,
  ) {
    this.state = table.connected ? 'idle' : 'wait-control-conn';
  }

  /** Why frames cannot pass. It is undefined while the session is established and the peer's circuit is active. */
  get fault(): SessionFault | undefined {
    const { call } = this;
    if (call?.state !== 'established')
      return this.lastFault ?? (call || this.table.initiates ? signalling : awaitingCall);
    if ((call.remoteStatus & (active | standby)) === active) return undefined;
    if (call.remoteStatus === (active | standby))
      return {
        reason: 'remote-standby',
        detail: 'The peer holds the pseudowire in standby, and reports its circuit as active.',
      };
    const detail = `The peer reports its circuit as ${describeCircuitStatus(call.remoteStatus)}.`;
    return { reason: call.remoteStatus & standby ? 'remote-standby' : 'remote-circuit-down', detail };
  }

  /** What status goes on showing while the peer may still refuse the established session. Frames pass meanwhile. */
  get unconfirmed(): SessionFault | undefined {
    return this.call?.confirmation && (this.lastFault ?? signalling);
  }

  /** Whether the ICRQ is withheld until the local circuit is active. */
  get awaitsCircuit(): boolean {
    return !this.call && this.policy.signalWhenActive && !(this.localStatus & active);
  }

  setPolicy(policy: SessionPolicy): void {
    this.policy = policy;
    this.inactiveTooLong = false;
    this.stopTimer('inactivityTimer');
    this.watchInactivity();
    this.retryNow();
  }

  /** `status` has the bits of the Circuit Status AVP, and describes the local circuit alone. */
  setLocalStatus(status: number): void {
    if (status === this.localStatus) return;
    this.localStatus = status;
    if (status & active && this.inactiveTooLong) {
      this.inactiveTooLong = false;
      this.lastFault = undefined;
    }
    this.watchInactivity();
    this.table.requestTurn(this);
  }

  /** On an IP pseudowire, takes the local router's IPv4 address, which the peer is told if it is a framewire. */
  setRouter(address: string | undefined): void {
    if (address === this.router) return;
    this.router = address;
    this.table.requestTurn(this);
  }

  /** Adds to the counters that WEN reports. RFC 3931 6.13 allows one report a minute. */
  reportErrors(bufferOverruns: number, alignmentErrors: number): void {
    const { call } = this;
    if (call?.state !== 'established' || !call.connection.dialect.extendedStatus) return;
    call.addLocalErrors(bufferOverruns, alignmentErrors);
    this.table.requestTurn(this);
  }

  /** Ends the session, if there is one, and starts afresh unless `disabled`. */
  reset(disabled = this.disabled): void {
    this.disabled = disabled;
    this.inactiveTooLong = false;
    this.handle('Local close request', { result: { result: disconnectResults.administrative } });
    this.retryNow();
  }

  /** `deleted` tells the peer that the circuit is gone for good; otherwise it is about to come back changed. */
  remove(deleted: boolean): void {
    this.disabled = true;
    const result = deleted ? resultsByType[this.terms.type].deleted : disconnectResults.administrative;
    this.handle('Local close request', { result: { result } });
    this.stopTimer('retryTimer');
    this.table.remove(this);
  }

  /** The control connection has opened, closed or been replaced. */
  connectionChanged(): void {
    this.handle(this.table.connected ? 'control-conn-open' : 'control-conn-close', undefined);
  }

  /** Sends what is due. The table calls this only when the window has room, so no message goes stale in a queue. */
  takeTurn(connection: Connection): void {
    if (this.call) return this.call.sendUpdates(this.localStatus, this.router);
    const withheld = this.disabled || this.inactiveTooLong || this.awaitsCircuit || this.retryTimer !== undefined;
    if (!this.table.initiates || withheld || this.failures > this.policy.retryMax) return;
    const fault =
      connection.dialect.listsCapabilities && unlistedType(this.terms.type, connection.remote.pseudowireCapabilities);
    if (fault) this.setFault(fault);
    else this.handle('Call signal', { connection });
  }

  /** Raises the event for a well-formed ICRQ that names this pseudowire. */
  takeRequest(received: Received): void {
    const { avps } = received.message;
    const refuse = (result: Result) => this.handle('Receive ICRQ, not acceptable', { ...received, result });
    if (this.disabled)
      return refuse({ result: disconnectResults.administrative, message: 'the pseudowire is disabled' });
    if (this.inactiveTooLong) return refuse({ result: resultsByType[this.terms.type].inactive });
    const transmit = requested(avps, received.connection.dialect);
    const problem = circuitProblem(this.terms, avps) ?? directionProblem(avps, transmit);
    if (problem) {
      if (!this.call || this.state === 'wait-reply') this.setFault(disconnected('us', problem));
      return refuse(problem);
    }

    const request = { connection: received.connection, message: received.message, transmit };
    if (!this.call?.tieBreaker) return this.handle('Receive ICRQ, acceptable', request);
    // A peer that asks again without a tie breaker, and has still not answered our ICRQ, could never win.
    const givesWay = this.call.wonTie && !avps.sessionTieBreaker;
    const outcome = givesWay ? 'lose' : breakTie(this.call.tieBreaker, avps.sessionTieBreaker);
    this.call.wonTie = outcome === 'win';
    if (outcome === 'equal') this.handle('Receive ICRQ, equal tie breakers', request);
    else this.handle(`Receive ICRQ, ${outcome} tie breaker`, request);
  }

  /** Raises the event for a message that names the present session by its Session IDs. */
  receive(call: Call, message: ReceivedMessage): void {
    const { type, avps } = message;
    const { connection } = call;
    const received = { connection, message, call };
    if (type === 'CDN' || type === 'OCRP' || type === 'OCCN') return this.handle(`Receive ${type}`, received);
    if (type === 'ICRQ') return this.handle('Receive ICRQ, Session ID in use', received);

    // A WEN only carries error counters, so a missing AVP in it does not end the session.
    const malformed = message.problem ?? (type === 'WEN' ? undefined : missingAvp(message, connection.dialect));
    if (type === 'ICRP' || type === 'ICCN') {
      const transmit = requested(avps, connection.dialect, call.transmit);
      const result =
        malformed ?? (type === 'ICRP' ? replyProblem(this.terms, avps) : undefined) ?? directionProblem(avps, transmit);
      if (result) this.handle(`Receive ${type}, not acceptable`, { ...received, result });
      else this.handle(`Receive ${type}, acceptable`, { connection, message, call, transmit });
    } else if (malformed) this.handle('Receive SLI or WEN, not acceptable', { ...received, result: malformed });
    else this.handle('Receive SLI or WEN, acceptable', received);
  }

  save(): SavedSession {
    return {
      call: this.call?.save(),
      unconfirmed: this.call?.confirmation && true,
      neverEstablished: this.isNew || undefined,
      failures: this.failures || undefined,
      fault: this.lastFault,
      lastResult: this.lastResult,
      inactiveTooLong: this.inactiveTooLong || undefined,
      vccvRefused: this.vccvRefused || undefined,
      router: this.router,
      setupEndsIn: this.setupTimer?.save() ?? undefined,
      retryIn: this.retryTimer?.save() ?? undefined,
      inactivityEndsIn: this.inactivityTimer?.save() ?? undefined,
    };
  }

  /** Continues the session of another process, once the table has its connection. The observer is told nothing. */
  restore(saved: SavedSession): void {
    const { connection, ids, byRemoteId } = this.table;
    this.call = connection && saved.call && Call.restore(saved.call, connection);
    this.state = this.call?.state ?? (connection ? 'idle' : 'wait-control-conn');
    if (this.call) ids.allocate(this, this.call.receive.sessionId);
    if (this.call?.transmit) byRemoteId.set(this.call.transmit.sessionId, this);
    if (this.call && saved.unconfirmed) this.beginConfirmation(this.call).awaitAcknowledgement(this.call.connection);
    this.isNew = saved.neverEstablished ?? false;
    this.failures = saved.failures ?? 0;
    this.lastFault = saved.fault;
    this.lastResult = saved.lastResult;
    this.inactiveTooLong = saved.inactiveTooLong ?? false;
    this.vccvRefused = saved.vccvRefused ?? false;
    if (saved.router) this.router = saved.router;
    if (saved.setupEndsIn !== undefined) this.startTimer('setupTimer', saved.setupEndsIn);
    if (saved.retryIn !== undefined) this.startTimer('retryTimer', saved.retryIn);
    if (saved.inactivityEndsIn !== undefined) this.startTimer('inactivityTimer', saved.inactivityEndsIn);
    // The turn sends whatever the other process had not sent yet, and nothing else.
    this.table.requestTurn(this);
  }

  private handle<Event extends keyof SessionEvents>(event: Event, details: SessionEvents[Event]): void {
    Session.machine.handle(this, event, details);
  }

  private sendRequest(connection: Connection): void {
    const call = this.beginCall(connection);
    call.tieBreaker = this.table.environment.random(8);
    this.observer.sessionChanged();
    call.send('ICRQ', {
      serialNumber: this.table.ids.nextSerialNumber(),
      pseudowireType: pseudowireTypes[this.terms.type],
      remoteEndId: encodeEndId(this.terms.id, connection.owner.settings.numericId ?? connection.dialect.numericId),
      sessionTieBreaker: call.tieBreaker,
      ...this.describeOurEnd(call),
    });
  }

  private sendReply(request: Received & Accepted): void {
    const call = this.beginCall(request.connection, request.message.avps);
    this.learnPeerEnd(call, request);
    this.observer.sessionChanged();
    const pseudowireType = call.connection.dialect.repeatsType ? pseudowireTypes[this.terms.type] : undefined;
    call.send('ICRP', { pseudowireType, ...this.describeOurEnd(call) });
  }

  /** Draws a Session ID and a cookie for the state that the table has just entered. `request` is the peer's ICRQ. */
  private beginCall(connection: Connection, request?: Avps): Call {
    if (!hasCall(this.state)) throw new Error(`The state table begins a session in the state ${this.state}.`);
    const { cookieLength, sublayer, sequencing } = this.terms;
    const honoured = connection.dialect.honoursDataOptions;
    const vccv = mayOfferVccv(this.terms, connection.dialect, request) && (request !== undefined || !this.vccvRefused);
    const receive = {
      sessionId: this.table.ids.allocate(this),
      cookie: honoured && cookieLength > 0 ? this.table.environment.random(cookieLength) : noCookie,
      sublayer: honoured && (sublayer || sequencing || vccv),
      sequencing: honoured && sequencing,
    };
    this.call = new Call(this.state, connection, receive, vccv);
    this.stopTimer('retryTimer');
    this.startTimer('setupTimer', setupTimeout);
    this.watchInactivity();
    return this.call;
  }

  /** The AVPs that our ICRQ and our ICRP have in common. */
  private describeOurEnd(call: Call): Avps {
    const circuitStatus = call.announceStatus(this.localStatus) | (this.isNew ? circuitStatusBits.new : 0);
    const vccvCapability = call.offersVccv ? vccvOffer : undefined;
    const routerAddress = call.announceRouter(this.router);
    return {
      circuitStatus,
      vccvCapability,
      routerAddress,
      ...offer(this.terms, call.receive, call.connection.dialect),
    };
  }

  private learnPeerEnd(call: Call, { message, transmit }: Received & Accepted): void {
    call.transmit = transmit;
    call.remoteVccv ??= message.avps.vccvCapability;
    this.table.byRemoteId.set(transmit.sessionId, this);
    call.noteRemoteCircuit(message.avps);
  }

  private establish(received: InCall & Accepted): void {
    this.learnPeerEnd(received.call, received);
    received.call.tieBreaker = undefined;
    this.isNew = false;
    this.stopTimer('setupTimer');
  }

  private beginConfirmation(call: Call): Confirmation {
    call.confirmation = new Confirmation(this.table.environment.timers, this.inDoubt, () => this.confirm(call));
    return call.confirmation;
  }

  /** Earlier failures are forgotten only when the peer can no longer refuse, so that a refused ICCN uses up a retry. */
  private confirm(call: Call): void {
    call.confirmation = undefined;
    call.confirmedAt = this.table.environment.timers.now;
    this.failures = 0;
    this.inDoubt = false;
    this.setFault(undefined);
  }

  /** Some dialects expect the Circuit Status in an SLI after the handshake, even if it has not changed. */
  private repeatStatusIfNeeded(call: Call): void {
    if (!call.connection.dialect.statusAfterConnect) return;
    call.sentStatus = undefined;
    this.table.requestTurn(this);
  }

  private disconnect(result: Result): void {
    this.call?.send('CDN', { result });
    this.cleanUp();
  }

  /** Ends the session because of a message. If that is the ICRP, only the message has the peer's Session ID. */
  private reject({ call, message }: InCall, result: Result): void {
    call.send('CDN', { result, remoteSessionId: call.transmit?.sessionId ?? message.avps.localSessionId ?? 0 });
    this.retryLater(disconnected('us', result));
  }

  private acceptDisconnect({ avps }: ReceivedMessage, was: SessionState): void {
    this.lastResult = avps.result ?? { result: 0 };
    // A peer that resets or changes a working session is ready for the next session at once.
    const working = was === 'established' && !this.unconfirmed;
    const soon = working && this.lastResult.result === disconnectResults.administrative;
    const withoutVccv = was === 'wait-reply' && this.call?.offersVccv && mayRefuseSublayer(this.lastResult);
    if (withoutVccv) {
      this.vccvRefused = true;
      this.failures--;
    }
    // A lost tie says nothing about why the pseudowire is down, so a reason that is known stays.
    const known = was === 'wait-reply' && this.lastResult.result === lostTie.result ? this.lastFault : undefined;
    this.retryLater(known ?? disconnected('peer', this.lastResult), soon || withoutVccv ? 1000 : Infinity);
  }

  private abandonSetup(was: SessionState): void {
    const awaited = was === 'wait-reply' ? 'ICRP' : 'ICCN';
    this.disconnect({ result: disconnectResults.stateMachineError, message: `no ${awaited} came` });
    // RFC 4591 3.1: a peer may hold back its ICRP until its PVC is active, so a timeout uses up no retry.
    if (this.table.initiates) this.failures--;
    this.retryLater({ reason: 'timed-out', detail: `The peer sent no ${awaited}.` });
  }

  /** Frees the present session's IDs and timers, if there is a session. */
  private cleanUp(): void {
    if (!this.call) return;
    const { receive, transmit, confirmation } = this.call;
    confirmation?.cancel();
    this.table.ids.release(receive.sessionId, this);
    if (transmit && this.table.byRemoteId.get(transmit.sessionId) === this)
      this.table.byRemoteId.delete(transmit.sessionId);
    this.call = undefined;
    this.stopTimer('setupTimer');
    this.stopTimer('inactivityTimer');
  }

  private setFault(fault: SessionFault | undefined): void {
    if (!fault || !this.lastFault || !sameMismatch(fault, this.lastFault)) this.lastFault = fault;
    this.observer.sessionChanged();
  }

  /** Forgets earlier failures, apart from a `fault` that still holds, and asks for a turn to send. */
  private retryNow(fault?: SessionFault): void {
    this.stopTimer('retryTimer');
    this.failures = 0;
    this.vccvRefused = false;
    this.setFault(fault);
    this.table.requestTurn(this);
  }

  /** Cleans up after a failed session, and tries again after a while unless no retry is left (RFC 4591 3.1). */
  private retryLater(fault: SessionFault, longestWait = Infinity): void {
    const { call } = this;
    if (call?.state === 'established')
      this.inDoubt = call.confirmation !== undefined || isShortLived(call.confirmedAt, this.table.environment.timers);
    this.cleanUp();
    const { retryMax, retryPeriod } = this.policy;
    if (this.table.initiates && ++this.failures > retryMax) {
      return this.setFault({ reason: 'gave-up', detail: `${fault.detail} No retry is left: reset the pseudowire.` });
    }
    const delay = jittered(this.table.environment.random, Math.min(retryPeriod, longestWait));
    this.startTimer('retryTimer', delay);
    this.setFault(fault);
  }

  /** RFC 4591 3.2: a session whose circuit stays inactive is ended, and is not set up again until that changes. */
  private watchInactivity(): void {
    const { inactiveTimeout } = this.policy;
    if (!this.call || this.localStatus & active || inactiveTimeout === Infinity)
      return this.stopTimer('inactivityTimer');
    if (this.inactivityTimer) return;
    this.startTimer('inactivityTimer', inactiveTimeout);
  }

  private startTimer(name: TimerName, delay: number): void {
    this.stopTimer(name);
    this[name] = this.table.environment.timers.create(() => {
      this[name] = undefined;
      this.expire(name);
    });
    this[name].start(delay);
  }

  private expire(name: TimerName): void {
    switch (name) {
      case 'setupTimer':
        return this.handle('Setup timeout', undefined);
      case 'retryTimer':
        return this.table.requestTurn(this);
      case 'inactivityTimer': {
        const result = { result: resultsByType[this.terms.type].inactive };
        this.inactiveTooLong = true;
        this.handle('Local close request', { result });
        // Ethernet has no result code for this, so the reason cannot be read from the code.
        const detail = `The local circuit has been inactive for longer than inactive-timeout. ${disconnected('us', result).detail}`;
        return this.setFault({ reason: 'inactive-too-long', detail });
      }
    }
  }

  private stopTimer(name: TimerName): void {
    this[name]?.stop();
    this[name] = undefined;
  }
}
