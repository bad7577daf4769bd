/**
 * The LCCE at the far end, as configured. This class keeps exactly one control connection with it, whichever end
 * calls: it decides when to call and in which dialect, and which connection stays when there are several.
 */
import { isDeepStrictEqual } from 'node:util';
import type { Timer } from '../time/timers.js';
import { inPrefix } from '../wire/address.js';
import { jittered } from '../wire/random.js';
import { Authenticator } from './authentication.js';
import { Confirmation, isShortLived } from './confirmation.js';
import type { ConnectionState } from './connection-states.js';
import { Connection, type ConnectionOwner, type ControlDrop, type Transmission } from './connection.js';
import { Diagnosis } from './diagnosis.js';
import { callingDialects, dialectNamed, recogniseDialect } from './dialects.js';
import { deadPath, type PeerFault } from './faults.js';
import type { Lcce } from './lcce.js';
import { messageType, readMessage, type ReceivedMessage } from './message.js';
import type { Packet } from './packet.js';
import { Replacement } from './replacement.js';
import { type Result, stopResults } from './results.js';
import type { SavedRemoteLcce } from './saved.js';
import { SessionTable } from './session-table.js';
import type { Ends, PeerSettings } from './settings.js';

export interface RemoteLcceEvents {
  transmit(ends: Ends, message: Buffer): void;
  /** Every packet that was found to be this peer's, before it is checked. */
  heard(ends: Ends, message: Buffer): void;
  /** A count that grows while data arrives from the peer. */
  dataReceived(): number;
  /** A count that grows while this host drops packets because it is overloaded. */
  droppedHere(): number;
  /** The peer does not answer, or its packets come from another address, so its name should be looked up again. */
  mayHaveMoved(): void;
  /** The other ends by which the peer might be reached: its name's other addresses, or a new address of this host. */
  otherWays(present: Ends): Ends[];
  /** `connection`, its ends, or `fault` changed. This is called before the sessions are told. */
  changed(): void;
}

type Tally<Key extends string> = Partial<Record<Key, number>>;

/** How long our own call is postponed, to let a handshake that the peer began complete. */
const callPostponement = 4000;

/** A refusal explains more for this long than the silence of the peer's other addresses, or of a peer that only calls. */
const refusalLasts = 60_000;

const connecting: PeerFault = { reason: 'connecting', detail: 'The control connection is being set up.' };

export class RemoteLcce implements ConnectionOwner {
  /** The established connection. */
  connection: Connection | undefined;
  /** What the peer's last StopCCN said. */
  lastResult: Result | undefined;
  calling: Connection | undefined;
  /** Counts our SCCRPs since the last confirmed connection, so that they try the secrets of a rollover in turn. */
  secretTurn = 0;
  readonly sessions: SessionTable;
  readonly counters = {
    sent: {} as Tally<ReceivedMessage['type']>,
    received: {} as Tally<ReceivedMessage['type']>,
    dropped: {} as Tally<ControlDrop>,
    retransmissions: 0,
    probes: 0,
  };

  /** The addresses from which the peer may call. A name can have several. */
  private addresses: readonly string[] = [];
  /** Where to call. Each failed call moves on to the next. */
  private targets: readonly Ends[] = [];
  private targetIndex = 0;
  /** Until this time, an unanswered call does not replace a refusal as the explanation. */
  private refusalStandsUntil = 0;
  /** Present while the connection is established, but the peer may still refuse it. */
  private confirmation: Confirmation | undefined;
  private confirmedAt = -Infinity;
  /** Whether the last connection ended with a StopCCN almost as soon as it was established. */
  private inDoubt = false;
  /** The peer's calls that we have refused as the losers of ties, since the last connection was established. */
  private tiesWon = 0;
  private readonly replacement: Replacement;
  /** The SCCRQ of `calling`, as it was sent. */
  private request: Buffer | undefined;
  private enabled = true;
  /** The connections that the peer began, until they are released, each with its SCCRQ's tie breaker or nonce. */
  private readonly answered = new Map<Connection, Buffer | undefined>();
  /** Expires when it is time to send a new SCCRQ. */
  private readonly callTimer: Timer;
  private readonly diagnosis: Diagnosis;
  /** Chooses among the dialects in which we may call. It moves on when a call has failed at every address. */
  private dialectIndex = 0;
  private callPostponed = false;
  /** Whether our last call was given up, as after a lost tie, so that the next one is planned sooner than `reconnect`. */
  private callGivenUp = false;
  /** Whether a StopCCN in Cisco's numbering has refused one of our calls. */
  private refusedByCisco = false;

  constructor(
    private readonly lcce: Lcce,
    public settings: PeerSettings,
    private readonly events: RemoteLcceEvents,
  ) {
    this.sessions = new SessionTable(lcce, lcce.sessionIds, this);
    this.callTimer = lcce.timers.create(() => this.call());
    this.replacement = new Replacement(
      lcce.timers,
      () => this.connection,
      () => this.repeatCall(),
    );
    this.diagnosis = new Diagnosis(lcce.timers, {
      authentication: () => this.settings.authentication,
      connected: () => this.connection !== undefined,
      calls: () => this.settings.initiate,
      changed: () => events.changed(),
    });
  }

  get fault(): PeerFault | undefined {
    if (this.connection) return deadPath(this.connection.path.state, this.connection.ends, this.settings.deadTime);
    if (this.diagnosis.fault) return this.diagnosis.fault;
    if (this.settings.prefix)
      return { reason: 'awaiting-call', detail: 'The peer has not called, and a prefix cannot be called.' };
    return this.settings.initiate
      ? connecting
      : { reason: 'awaiting-call', detail: 'The peer has not called, and initiate is false here.' };
  }

  /** What status goes on showing while the peer may still refuse the established connection. */
  get unconfirmed(): PeerFault | undefined {
    return this.confirmation && (this.diagnosis.fault ?? connecting);
  }

  /** With several addresses to try, each gets less time. */
  get callRetransmissions(): number {
    const { sccrqMax } = this.settings.retransmit;
    return this.targets.length > 1 ? Math.min(sccrqMax, 1) : sccrqMax;
  }

  get backlogLimit(): number {
    return 1024 + 2 * this.sessions.mostEver;
  }

  /** Takes settings with the same identity, without ending the connection. */
  configure(settings: PeerSettings): void {
    const { initiate: initiated, authentication } = this.settings;
    this.settings = settings;
    this.connection?.restartTimers();
    // Data is not authenticated, so only a Hello shows whether the peer still has a secret that we accept.
    if (!isDeepStrictEqual(authentication.secrets, settings.authentication.secrets)) this.connection?.sendHello();
    if (!settings.initiate) this.calling?.discard();
    else if (!initiated) this.sessions.requestTurns();
    this.callAfter(0);
  }

  /** Sets the addresses from which the peer may call, and the ends to call: those of them that have a route. */
  locate(addresses: readonly string[], targets: readonly Ends[]): void {
    if (!isDeepStrictEqual(addresses, this.addresses)) this.lcce.index(this, this.addresses, addresses);
    this.addresses = addresses;
    if (isDeepStrictEqual(targets, this.targets)) return;
    this.targets = targets;
    this.targetIndex = 0;
    const called = this.calling?.ends.remote.address;
    if (!targets.some(({ remote }) => remote.address === called)) this.calling?.discard();
    this.callAfter(0);
  }

  allows({ transport, local, remote }: Ends): boolean {
    const { settings } = this;
    const known =
      this.addresses.includes(remote.address) || (settings.prefix && inPrefix(remote.address, settings.prefix));
    return !!known && transport === settings.transport && (settings.localAddress ?? local.address) === local.address;
  }

  /** The peer's data has come by other ends than those of the connection. */
  dataArrivedBy(ends: Ends): void {
    if (ends.remote.address === this.connection?.ends.remote.address || this.allows(ends))
      this.connection?.suggestEnds(ends);
  }

  /** The peer's host has said by ICMP that nothing there takes our packets. */
  refusedByHost(): void {
    this.diagnosis.noteUnreachable();
  }

  /** Ends every connection, and starts afresh if `enabled`. */
  reset(enabled: boolean, result: Result = { result: stopResults.clear, message: 'by the administrator' }): void {
    this.enabled = false;
    this.callTimer.stop();
    for (const connection of [this.connection, this.calling, ...this.answered.keys()])
      connection?.close(result, 'connecting');
    this.enabled = enabled;
    this.diagnosis.fault = undefined;
    this.refusalStandsUntil = 0;
    this.events.changed();
    this.callAfter(0);
  }

  save(): SavedRemoteLcce {
    const connections = [...new Set([this.connection, ...this.answered.keys()])].flatMap((each) => each?.save() ?? []);
    return {
      connections,
      unconfirmed: this.confirmation && true,
      fault: this.diagnosis.fault,
      lastResult: this.lastResult,
      unknownIds: [...this.sessions.unknownIds],
    };
  }

  /** Continues the connections of another process. Nobody is told, and each session is restored after this. */
  restore({ connections, unconfirmed, fault, lastResult, unknownIds }: SavedRemoteLcce): void {
    const { lcce } = this;
    this.lastResult = lastResult;
    if (fault) this.diagnosis.noteFailure(fault);
    for (const saved of connections) {
      const dialect = dialectNamed(saved.dialect);
      const connection = lcce.register((id) => new Connection(lcce, this, id, saved.ends, dialect), saved.localId);
      connection.restore(saved);
      if (!connection.tieBreaker)
        this.answered.set(connection, connection.remote.tieBreaker ?? connection.remote.nonce);
      if (saved.state === 'established') this.connection = connection;
      else lcce.admission.add(connection);
    }
    if (unconfirmed && this.connection) this.awaitConfirmation(this.connection);
    this.sessions.adoptConnection(this.connection, unknownIds);
  }

  /** Takes an SCCRQ that seems to come from this peer. `admit` says whether the rate limits allow a new connection. */
  takeRequest(packet: Packet, from: Ends, admit: () => boolean): void {
    this.events.heard(from, packet.bytes);
    if (!this.enabled) return;
    this.diagnosis.noteOffer(readMessage(packet).avps);
    const authenticator = new Authenticator(() => this.settings.authentication, this.lcce.random);
    const request = authenticator.open(packet, false);
    if ('failure' in request) return this.dropped(request.failure);
    if (this.lcce.sentByUs(request.avps)) return this.dropped('reflected');
    count(this.counters.received, 'SCCRQ');
    this.diagnosis.noteCall(from);
    const repeated = this.repeatOf(request, from);
    if (repeated) return repeated.acknowledgeAgain();
    if (!admit()) return;
    const { challenge } = request.avps;
    if (challenge && this.lcce.awaitsResponseTo(challenge)) return this.dropped('reflected');

    const dialect = recogniseDialect(this.settings.dialect, request);
    const connection = this.lcce.register((id) => new Connection(this.lcce, this, id, from, dialect, authenticator));
    this.answered.set(connection, request.avps.tieBreaker ?? request.avps.nonce);
    this.lcce.admission.add(connection);
    connection.takeRequest(request);
  }

  /** Takes any other packet for one of this peer's connections. */
  receive(connection: Connection, packet: Packet, from: Ends): void {
    this.events.heard(from, packet.bytes);
    if (connection === this.calling && !this.replacement.mayProceed()) return;
    if (connection === this.calling && messageType(packet) === 'SCCRP')
      this.diagnosis.noteOffer(readMessage(packet).avps);
    const outcome = connection.receive(packet, from);
    if ('failure' in outcome && outcome.failure === 'wrong-source') this.events.mayHaveMoved();
    if ('failure' in outcome)
      this.dropped(outcome.failure, messageType(packet) === 'SCCRP' ? from.remote.address : undefined);
    else {
      count(this.counters.received, outcome.type);
      this.diagnosis.noteAnswer();
    }
    this.sessions.giveTurns();
  }

  /** The connection that a caller means by its own ID, when it has not heard ours (RFC 3931 5.4.3). */
  answeredAs(remoteId: number | undefined, from: Ends): Connection | undefined {
    return [...this.answered.keys()].findLast(
      (connection) => connection.remoteId === remoteId && connection.ends.remote.address === from.remote.address,
    );
  }

  /**
   * RFC 3931 5.4.3 lets a peer that only calls leave out the tie breaker, and also makes it lose every tie. Such a peer
   * is let in when our own call is overdue, or when it calls again after losing. A peer that sends a tie breaker may
   * merely have missed our call, so it must have lost twice.
   */
  ignoresOurCalls({ avps }: ReceivedMessage): boolean {
    if (avps.tieBreaker) return this.tiesWon >= 2;
    const waited = this.calling ? this.lcce.timers.now - this.calling.started : 0;
    return this.tiesWon >= 1 || waited >= this.settings.retransmit.initial;
  }

  tieWon(): void {
    this.tiesWon++;
  }

  dataReceived(): number {
    return this.events.dataReceived();
  }

  droppedHere(): number {
    return this.events.droppedHere();
  }

  transmit(connection: Connection, to: Ends, bytes: Buffer, type: Transmission): void {
    if (type === 'retransmission') this.counters.retransmissions++;
    else if (type === 'probe') this.counters.probes++;
    else count(this.counters.sent, type);
    if (type === 'SCCRQ') this.request = bytes;
    if (type === 'SCCRP') this.secretTurn++;
    this.events.transmit(to, bytes);
    const waited = this.lcce.timers.now - connection.started;
    if (type === 'retransmission' && connection === this.calling && waited > 2 * this.settings.retransmit.initial) {
      this.noteNoAnswer(connection);
    }
  }

  established(connection: Connection): void {
    const [old, calling] = [this.connection, this.calling];
    this.connection = connection;
    this.calling = undefined;
    this.tiesWon = 0;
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
    this.confirmation?.cancel();
    if (connection.tieBreaker) {
      this.awaitConfirmation(connection);
      this.events.changed();
    } else this.confirm();
    this.sessions.setConnection(connection);
  }

  pathChanged(connection: Connection): void {
    if (connection === this.connection) this.events.changed();
  }

  /** A peer that keeps the connection answers a probe at its new address. One that does not must be called anew. */
  pathInDoubt(connection: Connection, unanswered: number, following: boolean): void {
    this.events.mayHaveMoved();
    const ways = this.events.otherWays(connection.ends);
    for (const ends of ways) connection.sendProbe(ends);
    const sameEnds = Replacement.mayCallSameEnds(connection) ? connection.ends : undefined;
    const target = ways[this.targetIndex % ways.length] ?? sameEnds;
    if (!target || following || this.calling || !this.settings.initiate) return;
    if (!this.replacement.takeTurn(unanswered, this.settings.reconnect)) return;
    // The peer's own port may have been another, but a call goes to the configured one.
    this.dial({ ...target, remote: { ...target.remote, port: this.targets[0]?.remote.port ?? target.remote.port } });
  }

  pathRecovered(): void {
    this.calling?.discard();
  }

  sessionMessage(connection: Connection, message: ReceivedMessage): void {
    this.sessions.receive(connection, message);
  }

  closed(connection: Connection, was: ConnectionState, fault: PeerFault): void {
    if (this.lcce.holds(connection)) this.lcce.admission.add(connection);
    if (connection.stop) this.lastResult = connection.stop.avps.result;
    if (connection === this.connection) this.connectionLost(connection, fault);
    else if (was !== 'established') this.handshakeFailed(connection, fault);
  }

  released(connection: Connection): void {
    this.answered.delete(connection);
    this.lcce.unregister(connection);
  }

  private awaitConfirmation(connection: Connection): void {
    this.confirmation = new Confirmation(this.lcce.timers, this.inDoubt, () => this.confirm());
    this.confirmation.awaitAcknowledgement(connection);
  }

  private confirm(): void {
    this.confirmation = undefined;
    this.confirmedAt = this.lcce.timers.now;
    this.refusalStandsUntil = this.secretTurn = 0;
    this.diagnosis.clear();
    this.events.changed();
  }

  private connectionLost(connection: Connection, fault: PeerFault): void {
    const { confirmation } = this;
    confirmation?.cancel();
    this.connection = this.confirmation = undefined;
    const rejected = fault.reason === 'closed-by-peer' || fault.reason === 'protocol-error';
    this.inDoubt = rejected && (confirmation !== undefined || isShortLived(this.confirmedAt, this.lcce.timers));
    if (rejected && confirmation) {
      this.handshakeFailed(connection, connection.stop ? { ...fault, reason: 'refused' } : fault);
    } else {
      this.diagnosis.noteLoss(fault);
      this.callAfter(Math.min(this.settings.reconnect, 1000));
    }
    this.events.changed();
    this.sessions.setConnection(undefined);
  }

  /** Explains a handshake that has failed at any step, whichever end began it, and plans our next call. */
  private handshakeFailed(connection: Connection, fault: PeerFault): void {
    const { reconnect } = this.settings;
    const [unanswered, givenUp] = [fault.reason === 'no-answer', fault.reason === 'connecting'];
    const ours = connection.tieBreaker !== undefined;
    if (unanswered) this.noteNoAnswer(connection);
    else this.diagnosis.noteFailure(fault, connection.stop?.avps.result);
    if (!unanswered && !givenUp && (this.targets.length > 1 || (!ours && fault.reason !== 'timed-out')))
      this.refusalStandsUntil = this.lcce.timers.now + refusalLasts;
    if (connection === this.calling) this.calling = undefined;
    if (!ours && fault.reason === 'refused' && this.callGivenUp) {
      this.callGivenUp = false;
      this.callTimer.stop();
    }
    if (!ours) return this.callAfter(reconnect);
    this.callGivenUp = givenUp;
    if (givenUp) return this.callAfter(Math.min(reconnect, 1000));

    // A refusal of our SCCRQ in Cisco's numbering suggests IOS, unless it only says that IOS has won a tie.
    const { stop, wasEstablished } = connection;
    const byCisco = !wasEstablished && stop?.numbering.cisco && stop.avps.result?.result !== stopResults.alreadyExists;
    if (byCisco && !this.refusedByCisco) {
      // The next call is a different request, in Cisco's dialect, so it is made at once.
      this.refusedByCisco = true;
      this.dialectIndex = 1;
      return this.callAfter(0);
    }
    // A peer that could read our call is called in the same dialect again, since it may ignore the other.
    const understood = stop !== undefined && !byCisco && this.targets.length <= 1;
    if (++this.targetIndex % Math.max(1, this.targets.length) === 0 && !understood) this.dialectIndex++;
    // An unanswered call has already waited through its retransmissions, so the next follows at once.
    this.callAfter(unanswered ? 0 : reconnect);
  }

  /**
   * The connection that this very SCCRQ has made already. A peer that crashed may use its old ID again, so once the
   * handshake is over only the same tie breaker or nonce marks a repeat.
   */
  private repeatOf({ avps }: ReceivedMessage, from: Ends): Connection | undefined {
    const connection = this.answeredAs(avps.assignedConnectionId ?? 0, from);
    if (connection?.ends.remote.port !== from.remote.port) return undefined;
    const [randomValue, earlier] = [avps.tieBreaker ?? avps.nonce, this.answered.get(connection)];
    const same = randomValue
      ? earlier?.equals(randomValue)
      : !earlier && connection.state !== 'established' && !connection.acknowledged;
    return same ? connection : undefined;
  }

  /** The reason names every address that is called in turn, so that the reason does not change with each call. */
  private noteNoAnswer({ ends }: Connection): void {
    if (this.lcce.timers.now < this.refusalStandsUntil) return;
    const address = this.targets.map(({ remote }) => remote.address).join(' or ') || ends.remote.address;
    const called = { ...ends, remote: { ...ends.remote, address } };
    this.diagnosis.noteSilence(called);
  }

  private callAfter(delay: number): void {
    if (!this.enabled || this.connection || this.calling) return;
    if (delay === 0 || !this.callTimer.running) this.callTimer.start(jittered(this.lcce.random, delay));
  }

  private call(): void {
    const target = this.targets[this.targetIndex % this.targets.length];
    if (!this.settings.initiate || !target || this.connection || this.calling) return;
    const answering = [...this.answered.keys()].findLast(({ state }) => state === 'wait-ctl-conn');
    const delay = answering && !this.callPostponed ? answering.started + callPostponement - this.lcce.timers.now : 0;
    // A call is postponed only once. Otherwise a stream of replayed SCCRQs could keep us from ever calling.
    this.callPostponed = delay > 0;
    if (delay > 0) return this.callTimer.start(delay);
    this.dial(target);
  }

  private dial(target: Ends): void {
    const { settings } = this;
    const { secrets, challenge } = settings.authentication;
    const dialects = callingDialects(settings.dialect, (secrets.length > 0 && !challenge) || this.refusedByCisco);
    const dialect = dialects[this.dialectIndex % dialects.length] ?? dialects[0];
    this.calling = this.lcce.register((id) => new Connection(this.lcce, this, id, target, dialect));
    this.calling.call();
  }

  private repeatCall(): void {
    const { calling, request } = this;
    if (calling && request) this.transmit(calling, calling.ends, request, 'retransmission');
  }

  /** Counts a dropped packet. The drop may explain why the peer is down, and changes nothing else. */
  private dropped(drop: ControlDrop, replySource?: string): void {
    count(this.counters.dropped, drop);
    this.diagnosis.noteDrop(drop, replySource);
  }
}

function count<Key extends string>(tally: Tally<Key>, key: Key): void {
  tally[key] = (tally[key] ?? 0) + 1;
}
