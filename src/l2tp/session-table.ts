/**
 * The signalled pseudowires of one peer. The table finds the pseudowire that a message concerns, and gives the
 * pseudowires turns to send, one after another, while the control connection's window has room.
 */
import type { Timer } from '../time/timers.js';
import { Queue } from '../wire/queue.js';
import { pseudowireTypes } from './avps.js';
import type { Connection, Environment } from './connection.js';
import { describeEndId, type EndId, readingsOf } from './end-id.js';
import { HeldRequests } from './held-requests.js';
import { missingAvp, type ReceivedMessage } from './message.js';
import { disconnectResults, errorCodes, generalError, type Result } from './results.js';
import type { SessionIds } from './session-ids.js';
import { actionWithoutSession, type Received } from './session-states.js';
import { Session, type SessionObserver } from './session.js';
import type { PeerSettings, SessionPolicy, SessionTerms } from './settings.js';

const rememberedUnknownIds = 8;
/** A peer that still wants an unknown Remote End ID asks for it again sooner than this. */
const unknownIdLifetime = 120_000;

export class SessionTable {
  /** The sessions by the Session ID that the peer assigned. */
  readonly byRemoteId = new Map<number, Session>();
  /** The last few Remote End IDs that the peer asked for and that no pseudowire has, with the time of each request. */
  readonly unknownRequests = new Map<string, number>();

  /** The established control connection. */
  connection: Connection | undefined;
  /** The most sessions that there have been at once. */
  mostEver = 0;

  /** Whether a reload is about to add the pseudowire with this Remote End ID. */
  expects: (id: EndId) => boolean = () => false;

  private readonly held = new HeldRequests();
  private readonly byEndId = new Map<EndId, Session>();
  private readonly waiting = new Queue<Session>();
  /** Gives the waiting sessions their turns once the present work is done, so that several changes share a message. */
  private readonly turnTimer: Timer;

  constructor(
    readonly environment: Environment,
    readonly ids: SessionIds,
    private readonly peer: { readonly settings: PeerSettings },
  ) {
    this.turnTimer = environment.timers.create(() => this.giveTurns());
  }

  get connected(): boolean {
    return this.connection !== undefined;
  }

  /** The unknown Remote End IDs that the peer has asked for lately. */
  get unknownIds(): Set<string> {
    const oldest = this.environment.timers.now - unknownIdLifetime;
    return new Set([...this.unknownRequests].flatMap(([id, time]) => (time > oldest ? id : [])));
  }

  /** Whether we send ICRQs. A peer that keeps to one role sends them all itself if it opened the connection. */
  get initiates(): boolean {
    const calledByOneRole = this.connection?.dialect.oneRole && !this.connection.tieBreaker;
    return this.peer.settings.initiate && !calledByOneRole;
  }

  /** The session does nothing, and tells `observer` nothing, before the timers next run. */
  add(terms: SessionTerms, policy: SessionPolicy, observer: SessionObserver): Session {
    const session = new Session(this, terms, policy, observer);
    this.byEndId.set(terms.id, session);
    this.mostEver = Math.max(this.mostEver, this.byEndId.size);
    this.unknownRequests.clear();
    this.requestTurn(session);
    return session;
  }

  remove(session: Session): void {
    this.byEndId.delete(session.terms.id);
  }

  setConnection(connection: Connection | undefined): void {
    this.connection = connection;
    this.unknownRequests.clear();
    this.held.clear();
    for (let session = this.waiting.shift(); session; session = this.waiting.shift()) session.queued = false;
    for (const session of this.byEndId.values()) session.connectionChanged();
  }

  /** Takes a connection that another process has handed over. Its sessions go on, so they get no event. */
  adoptConnection(connection: Connection | undefined, unknownIds: string[]): void {
    this.connection = connection;
    for (const id of unknownIds) this.unknownRequests.set(id, this.environment.timers.now);
  }

  requestTurns(): void {
    for (const session of this.byEndId.values()) this.requestTurn(session);
  }

  requestTurn(session: Session): void {
    if (session.queued || !this.connection) return;
    session.queued = true;
    this.waiting.push(session);
    if (!this.turnTimer.running) this.turnTimer.start(0);
  }

  /** Lets waiting sessions send while the window has room. Call it when an acknowledgement may have made some. */
  giveTurns(): void {
    while (this.connection?.hasRoom) {
      const session = this.waiting.shift();
      if (!session) return;
      session.queued = false;
      const { connection } = this;
      for (const message of this.held.take(session.terms.id)) this.receive(connection, message);
      session.takeTurn(connection);
    }
  }

  receive(connection: Connection, message: ReceivedMessage): void {
    const received = { connection, message };
    const { type, avps } = message;
    const { localSessionId = 0, remoteSessionId = 0 } = avps;
    if (this.held.absorb(message)) return;
    if (type === 'OCRQ') {
      const result = disconnectResults.permanentlyUnavailable;
      return this.refuse(received, { result, message: 'outgoing calls are not supported' });
    }
    if (type === 'ICRQ' && !this.byRemoteId.has(localSessionId)) return this.takeRequest(received);

    // RFC 3931 5.4.4: a peer that does not know our Session ID yet names the session by its own Session ID.
    const session = remoteSessionId === 0 ? this.byRemoteId.get(localSessionId) : this.ids.find(remoteSessionId);
    if (session?.call?.connection === connection) session.receive(session.call, message);
    else if (actionWithoutSession(type) === 'Send CDN (no such session)') this.refuseUnknownSession(received);
  }

  /** Sends a CDN for the session that the peer's message describes, to which we have given no Session ID. */
  refuse({ connection, message }: Received, result: Result): void {
    const ids = { localSessionId: this.ids.unused(), remoteSessionId: message.avps.localSessionId ?? 0 };
    connection.send({ type: 'CDN', avps: { result, ...ids } });
  }

  refuseUnknownSession(received: Received): void {
    this.refuse(received, generalError(errorCodes.invalidSession, 'no such session'));
  }

  /** Passes an ICRQ to the pseudowire that it names. An ICRQ that is malformed, or names none, is refused here. */
  private takeRequest(received: Received): void {
    const { connection, message } = received;
    const { remoteEndId, pseudowireType } = message.avps;
    const problem = message.problem ?? missingAvp(message, connection.dialect);
    if (problem) return this.refuse(received, problem);
    if (!remoteEndId) return;
    const session = readingsOf(remoteEndId)
      .map((id) => this.byEndId.get(id))
      .find(Boolean);
    if (session) {
      this.held.take(session.terms.id);
      return session.takeRequest(received);
    }
    const expected = readingsOf(remoteEndId).find(this.expects);
    if (expected !== undefined && this.held.hold(expected, message)) return;
    if (!Object.values<unknown>(pseudowireTypes).includes(pseudowireType)) {
      return this.refuse(received, { result: disconnectResults.unsupportedType });
    }
    const id = describeEndId(remoteEndId.subarray(0, 64));
    this.unknownRequests.set(id, this.environment.timers.now);
    for (const oldest of this.unknownRequests.keys())
      if (this.unknownRequests.size > rememberedUnknownIds) this.unknownRequests.delete(oldest);
    this.refuse(received, {
      result: disconnectResults.permanentlyUnavailable,
      message: `no pseudowire has the ID ${id}`,
    });
  }
}
