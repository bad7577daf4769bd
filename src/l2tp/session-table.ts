/** The signalled pseudowires of one peer: finds the one that a message means, and paces what they send. */
import type { Timer } from '../time/timers.js';
import { Queue } from '../wire/queue.js';
import { pseudowireTypes } from './avps.js';
import type { Connection, Environment } from './connection.js';
import { describeEndId, type EndId, readingsOf } from './end-id.js';
import { missingAvp, type ReceivedMessage } from './message.js';
import { disconnectResults, errorCodes, generalError, type Result } from './results.js';
import type { SessionIds } from './session-ids.js';
import { Session, type SessionObserver } from './session.js';
import type { PeerSettings, SessionPolicy, SessionTerms } from './settings.js';

const rememberedUnknownIds = 8;

export class SessionTable {
  readonly byRemoteId = new Map<number, Session>();
  /** The last few Remote End IDs that the peer asked for in vain. */
  readonly unknownIds = new Set<string>();

  /** The most sessions that there have been at once. */
  mostEver = 0;

  private readonly byEndId = new Map<EndId, Session>();
  private readonly waiting = new Queue<Session>();
  private readonly turnTimer: Timer;
  private connection: Connection | undefined;

  constructor(
    readonly environment: Environment,
    readonly ids: SessionIds,
    private readonly peer: { readonly settings: PeerSettings },
  ) {
    this.turnTimer = environment.timers.create(() => this.giveTurns());
  }

  get initiates(): boolean {
    const calledByOneRole = this.connection?.dialect.oneRole && !this.connection.tieBreaker;
    return this.peer.settings.initiate && !calledByOneRole;
  }

  /** The session does nothing, and tells `observer` nothing, before the timers next run. */
  add(terms: SessionTerms, policy: SessionPolicy, observer: SessionObserver): Session {
    const session = new Session(this, terms, policy, observer);
    this.byEndId.set(terms.id, session);
    this.mostEver = Math.max(this.mostEver, this.byEndId.size);
    this.unknownIds.clear();
    this.requestTurn(session);
    return session;
  }

  remove(session: Session): void {
    this.byEndId.delete(session.terms.id);
  }

  setConnection(connection: Connection | undefined): void {
    this.connection = connection;
    this.unknownIds.clear();
    for (let session = this.waiting.shift(); session; session = this.waiting.shift()) session.queued = false;
    for (const session of this.byEndId.values()) session.connectionChanged();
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
      session.takeTurn(this.connection);
    }
  }

  receive(connection: Connection, message: ReceivedMessage): void {
    const { type, avps } = message;
    const { localSessionId = 0, remoteSessionId = 0 } = avps;
    const refuse = (result: Result | undefined) => {
      const ids = result && { localSessionId: this.ids.unused(), remoteSessionId: localSessionId };
      if (ids) connection.send({ type: 'CDN', avps: { result, ...ids } });
    };
    if (type === 'OCRQ') {
      return refuse({ result: disconnectResults.permanentlyUnavailable, message: 'outgoing calls are not supported' });
    }
    if (type === 'ICRQ' && !this.byRemoteId.has(localSessionId)) return refuse(this.request(connection, message));

    // RFC 3931 5.4.4: a peer that does not know our ID yet names the session by its own.
    const session = remoteSessionId === 0 ? this.byRemoteId.get(localSessionId) : this.ids.find(remoteSessionId);
    if (session?.call?.connection === connection) session.receive(session.call, message);
    else if (type === 'ICRP' || type === 'OCRP') refuse(generalError(errorCodes.invalidSession, 'no such session'));
  }

  private request(connection: Connection, message: ReceivedMessage): Result | undefined {
    const { remoteEndId, pseudowireType } = message.avps;
    const problem = message.problem ?? missingAvp(message, connection.dialect);
    if (problem || !remoteEndId) return problem;
    const session = readingsOf(remoteEndId)
      .map((id) => this.byEndId.get(id))
      .find(Boolean);
    if (session) return session.takeRequest(connection, message);
    if (!Object.values<unknown>(pseudowireTypes).includes(pseudowireType)) {
      return { result: disconnectResults.unsupportedType };
    }
    const id = describeEndId(remoteEndId.subarray(0, 64));
    this.unknownIds.add(id);
    for (const oldest of this.unknownIds)
      if (this.unknownIds.size > rememberedUnknownIds) this.unknownIds.delete(oldest);
    return { result: disconnectResults.permanentlyUnavailable, message: `no pseudowire has the ID ${id}` };
  }
}
