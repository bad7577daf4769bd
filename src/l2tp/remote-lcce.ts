/** One configured peer: keeps exactly one control connection with it, whoever calls. */
import { isDeepStrictEqual } from 'node:util';
import type { Timer } from '../time/timers.js';
import { jittered } from '../wire/random.js';
import { Authenticator } from './authentication.js';
import { Connection, type ConnectionOwner, type ConnectionState, type ControlDrop, noAnswer } from './connection.js';
import { callingDialects, recogniseDialect } from './dialects.js';
import type { PeerFault } from './faults.js';
import type { Lcce } from './lcce.js';
import { messageType, type ReceivedMessage } from './message.js';
import type { Packet } from './packet.js';
import { type Result, stopResults } from './results.js';
import { SessionTable } from './session-table.js';
import type { Ends, PeerSettings } from './settings.js';

export interface RemoteLcceEvents {
  transmit(ends: Ends, message: Buffer): void;
  /** Every packet that was found to be this peer's, before it is checked. */
  heard(ends: Ends, message: Buffer): void;
  /** A count that grows while data arrives from the peer. */
  dataReceived(): number;
  /** `connection`, its ends, or `fault` changed. This comes before the sessions hear of it. */
  changed(): void;
}

type Tally<Key extends string> = Partial<Record<Key, number>>;

/** How long we hold back our own call while answering the peer's. */
const patience = 4000;
/** How long an authentication failure remains the best explanation of silence. */
const suspicionLasts = 60_000;

const wrongSecret = "The peer's digests do not match. Use the same secret at both ends.";
const authenticationDetails: Partial<Record<ControlDrop, (secret: boolean) => string>> = {
  'digest-missing': () => 'The peer sends no digest. Give it the secret, or remove secret-file here.',
  'nonce-missing': () => 'The peer sends a digest but no nonce, so it does not authenticate. Give it the secret.',
  'digest-wrong': (secret) => (secret ? wrongSecret : 'The peer uses a secret and none is set here. Set secret-file.'),
};

export class RemoteLcce implements ConnectionOwner {
  /** The established connection. */
  connection: Connection | undefined;
  /** What the peer's last StopCCN said. */
  lastResult: Result | undefined;
  readonly sessions: SessionTable;
  readonly counters = {
    sent: {} as Tally<ReceivedMessage['type']>,
    received: {} as Tally<ReceivedMessage['type']>,
    dropped: {} as Tally<ControlDrop>,
    retransmissions: 0,
  };

  /** Where to call, once that is known. */
  private target: Ends | undefined;
  private reachable = false;
  private enabled = true;
  private calling: Connection | undefined;
  /** The connections that the peer began, from their SCCRQ until they are released. */
  private readonly answered = new Map<Connection, Buffer | undefined>();
  private readonly callTimer: Timer;
  private lastFault: PeerFault | undefined;
  private suspectedUntil = 0;
  private callTurn = 0;
  private heldBack = false;
  private refusedByCisco = false;

  constructor(
    private readonly lcce: Lcce,
    public settings: PeerSettings,
    private readonly events: RemoteLcceEvents,
  ) {
    this.sessions = new SessionTable(lcce, lcce.sessionIds, this);
    this.callTimer = lcce.timers.create(() => this.call());
  }

  get fault(): PeerFault | undefined {
    if (this.connection) return undefined;
    if (this.lastFault) return this.lastFault;
    return this.settings.initiate
      ? { reason: 'connecting', detail: 'The control connection is being set up.' }
      : { reason: 'awaiting-call', detail: 'The peer has not called, and initiate is false here.' };
  }

  get backlogLimit(): number {
    return 1024 + 2 * this.sessions.mostEver;
  }

  /** Takes settings with the same identity, without ending the connection. */
  configure(settings: PeerSettings): void {
    const { initiate: initiated, authentication } = this.settings;
    this.settings = settings;
    this.connection?.restartHello();
    // A secret that has been withdrawn must not keep a connection alive on data alone.
    if (!isDeepStrictEqual(authentication.secrets, settings.authentication.secrets)) this.connection?.probe();
    if (!settings.initiate) this.calling?.discard();
    else if (!initiated) this.sessions.requestTurns();
    this.callAfter(0);
  }

  /** Says where the peer is, and whether there is a route to it. Calls from there are accepted too. */
  locate(target: Ends | undefined, reachable: boolean): void {
    const moved = target?.remote.address !== this.target?.remote.address;
    if (moved) this.lcce.index(this, this.target?.remote.address, target?.remote.address);
    const news = moved || reachable !== this.reachable;
    this.target = target;
    this.reachable = reachable;
    if (!news) return;
    this.calling?.discard();
    this.callAfter(0);
  }

  /** Ends every connection, and starts afresh if `enabled`. */
  reset(enabled: boolean, result: Result = { result: stopResults.clear, message: 'by the administrator' }): void {
    this.enabled = false;
    this.callTimer.stop();
    for (const connection of [this.connection, this.calling, ...this.answered.keys()])
      connection?.close(result, 'connecting');
    this.enabled = enabled;
    this.lastFault = undefined;
    this.events.changed();
    this.callAfter(0);
  }

  /** Takes an SCCRQ that seems to come from this peer. `admit` says whether there is room for one more. */
  takeRequest(packet: Packet, from: Ends, admit: () => boolean): void {
    this.events.heard(from, packet.bytes);
    if (!this.enabled) return;
    const authenticator = new Authenticator(() => this.settings.authentication, this.lcce.random);
    const request = authenticator.open(packet, false);
    if ('failure' in request) return this.dropped(request.failure);
    if (this.lcce.sentByUs(request.avps)) return this.dropped('reflected');
    count(this.counters.received, 'SCCRQ');
    const repeated = this.repeatOf(request, from);
    if (repeated) return repeated.acknowledgeAgain();
    if (!admit()) return;

    const dialect = recogniseDialect(this.settings.dialect, request);
    const connection = this.lcce.register((id) => new Connection(this.lcce, this, id, from, dialect, authenticator));
    this.answered.set(connection, request.avps.tieBreaker ?? request.avps.nonce);
    this.lcce.admission.add(connection);
    const problem = connection.takeRequest(request);
    const ours = dialect.oneRole ? undefined : this.calling?.tieBreaker;
    // RFC 3931 5.4.3: the lower value wins, and any value wins against none.
    const order = ours ? (request.avps.tieBreaker ? ours.compare(request.avps.tieBreaker) : -1) : 1;
    if (order >= 0) this.calling?.discard();
    if (problem) connection.close(problem, 'protocol-error');
    else if (order > 0) connection.answer();
    else {
      this.calling?.repeatCall();
      connection.close({ result: stopResults.alreadyExists, message: 'lost the tie breaker' }, 'connecting');
    }
  }

  /** Takes any other packet for one of this peer's connections. */
  receive(connection: Connection, packet: Packet, from: Ends): void {
    this.events.heard(from, packet.bytes);
    const outcome = connection.receive(packet, from);
    if ('failure' in outcome) this.dropped(outcome.failure, messageType(packet) === 'SCCRP' ? from : undefined);
    else count(this.counters.received, outcome.type);
    this.sessions.giveTurns();
  }

  /** The connection that a caller means by its own ID, when it has not heard ours (RFC 3931 5.4.3). */
  answeredAs(remoteId: number | undefined, from: Ends): Connection | undefined {
    return [...this.answered.keys()].findLast(
      (connection) => connection.remoteId === remoteId && connection.ends.remote.address === from.remote.address,
    );
  }

  dataReceived(): number {
    return this.events.dataReceived();
  }

  transmit(connection: Connection, bytes: Buffer, type: ReceivedMessage['type'], again: boolean): void {
    if (again) this.counters.retransmissions++;
    else count(this.counters.sent, type);
    this.events.transmit(connection.ends, bytes);
    const waited = this.lcce.timers.now - connection.started;
    if (again && connection === this.calling && waited > 2 * this.settings.retransmit.initial) {
      this.note(noAnswer(connection.ends, connection.authenticator.authenticates));
    }
  }

  established(connection: Connection): void {
    const [old, calling] = [this.connection, this.calling];
    this.connection = connection;
    this.calling = this.lastFault = undefined;
    this.suspectedUntil = 0;
    this.callTimer.stop();
    this.lcce.admission.delete(connection);
    const replaced = { result: stopResults.alreadyExists, message: 'replaced by a newer connection' };
    // An earlier handshake that completed later would replace this connection here, though the peer has given it up.
    const earlier = [...this.answered.keys()].filter(
      ({ state, started }) => state === 'wait-ctl-conn' && started < connection.started,
    );
    for (const other of [old, calling, ...earlier]) {
      if (other === connection) continue;
      // A peer that starts again with the same ID would take a StopCCN to mean its new connection.
      if (other?.remoteId === connection.remoteId) other.discard();
      else other?.close(replaced, 'connecting');
    }
    this.events.changed();
    this.sessions.setConnection(connection);
  }

  moved(connection: Connection): void {
    if (connection === this.connection) this.events.changed();
  }

  sessionMessage(connection: Connection, message: ReceivedMessage): void {
    this.sessions.receive(connection, message);
  }

  closed(connection: Connection, was: ConnectionState, fault: PeerFault): void {
    if (this.lcce.holds(connection)) this.lcce.admission.add(connection);
    if (connection.stop && fault.reason !== 'connecting') this.lastResult = connection.stop.avps.result;
    const { reconnect } = this.settings;
    if (connection === this.connection) {
      this.connection = undefined;
      this.lastFault = fault;
      this.events.changed();
      this.sessions.setConnection(undefined);
      return this.callAfter(Math.min(reconnect, 1000));
    }
    if (was === 'established') return;
    this.note(fault);
    if (connection !== this.calling) return this.callAfter(reconnect);
    this.calling = undefined;
    const failed = fault.reason !== 'connecting';
    const firstHint = failed && !this.refusedByCisco && connection.stop?.numbering.cisco === true;
    this.refusedByCisco ||= firstHint;
    if (failed) this.callTurn = firstHint ? 1 : this.callTurn + 1;
    // An unanswered call has done its waiting already.
    this.callAfter(fault.reason === 'no-answer' || firstHint ? 0 : failed ? reconnect : Math.min(reconnect, 1000));
  }

  released(connection: Connection): void {
    this.answered.delete(connection);
    this.lcce.unregister(connection);
  }

  /**
   * The connection that this very SCCRQ has made already. A peer that crashed may use its old ID again, so once the
   * handshake is over only the same random value marks a repeat.
   */
  private repeatOf({ avps }: ReceivedMessage, from: Ends): Connection | undefined {
    const connection = this.answeredAs(avps.assignedConnectionId ?? 0, from);
    if (connection?.ends.remote.port !== from.remote.port) return undefined;
    const [mark, earlier] = [avps.tieBreaker ?? avps.nonce, this.answered.get(connection)];
    const same = mark
      ? earlier?.equals(mark)
      : !earlier && connection.state !== 'established' && !connection.acknowledged;
    return same ? connection : undefined;
  }

  private callAfter(delay: number): void {
    if (!this.enabled || this.connection || this.calling) return;
    if (delay === 0 || !this.callTimer.running) this.callTimer.start(jittered(this.lcce.random, delay));
  }

  private call(): void {
    const { target, settings } = this;
    if (!settings.initiate || !target || !this.reachable || this.connection || this.calling) return;
    const answering = [...this.answered.keys()].findLast(({ state }) => state === 'wait-ctl-conn');
    const held = answering && !this.heldBack ? answering.started + patience - this.lcce.timers.now : 0;
    // Once only, or a stream of replayed SCCRQs would keep us from ever calling.
    this.heldBack = held > 0;
    if (held > 0) return this.callTimer.start(held);

    const dialects = callingDialects(
      settings.dialect,
      settings.authentication.secrets.length > 0 || this.refusedByCisco,
    );
    const dialect = dialects[this.callTurn % dialects.length] ?? dialects[0];
    this.calling = this.lcce.register((id) => new Connection(this.lcce, this, id, target, dialect));
    this.calling.call();
  }

  /** Counts a drop. It may explain why the peer is down, and changes nothing else. */
  private dropped(failure: ControlDrop, answerFrom?: Ends): void {
    count(this.counters.dropped, failure);
    const detail = authenticationDetails[failure]?.(this.settings.authentication.secrets.length > 0);
    if (detail) this.suspect({ reason: 'authentication-failed', detail });
    else if (answerFrom && failure === 'wrong-source') {
      const remedy = 'Make it send from the address that is configured here.';
      this.suspect({ reason: 'no-answer', detail: `The peer answers from ${answerFrom.remote.address}. ${remedy}` });
    }
  }

  private suspect(fault: PeerFault): void {
    // Anybody can cause this, so it is taken note of once a second at most.
    if (this.suspectedUntil - this.lcce.timers.now > suspicionLasts - 1000) return;
    this.suspectedUntil = 0;
    this.note(fault);
    this.suspectedUntil = this.lcce.timers.now + suspicionLasts;
  }

  /** Keeps the most telling explanation of why there is no connection. */
  private note(fault: PeerFault): void {
    const vague = fault.reason === 'no-answer' && this.lcce.timers.now < this.suspectedUntil;
    if (this.connection || vague || fault.reason === 'connecting' || fault.detail === this.lastFault?.detail) return;
    this.lastFault = fault;
    this.events.changed();
  }
}

function count<Key extends string>(tally: Tally<Key>, key: Key): void {
  tally[key] = (tally[key] ?? 0) + 1;
}
