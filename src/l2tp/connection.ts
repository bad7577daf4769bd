/**
 * One control connection. It turns packets, timeouts and local requests into the events of the state table in
 * connection-states.ts (RFC 3931 7.2), and carries out that table's actions. `Channel` delivers its messages reliably,
 * and `Keepalive` decides when it sends a Hello. `PathMonitor` probes its path, and `Relocation` follows a peer that moves.
 */
import type { Timer, Timers } from '../time/timers.js';
import { jittered, type Random } from '../wire/random.js';
import { type AuthenticationFailure, Authenticator } from './authentication.js';
import { type Avps, pseudowireTypes } from './avps.js';
import { Channel, retransmissionCycle } from './channel.js';
import {
  type Closing,
  type ConnectionActions,
  type ConnectionEvents,
  type ConnectionState,
  connectionStates,
} from './connection-states.js';
import { type Dialect, recogniseDialect, vendorName } from './dialects.js';
import { isWrongResponse, noAnswer, type PeerFault, secretsDiffer, stoppedByPeer, wrongResponse } from './faults.js';
import { Keepalive } from './keepalive.js';
import { isSessionMessage, type Message, missingAvp, type ReceivedMessage } from './message.js';
import { headerLength, type Packet } from './packet.js';
import { PathMonitor } from './path-monitor.js';
import { paddedHello } from './probe.js';
import { Relocation, sameEnds } from './relocation.js';
import { describeResult, type Result, stopResults } from './results.js';
import { fromHex, restoreAvps, restoreMessage, saveAvps, type SavedConnection, saveMessage, toHex } from './saved.js';
import type { Ends, LcceSettings, PeerSettings } from './settings.js';
import { StateMachine } from './state-table.js';
import { breakTie } from './tie-breaker.js';

/** Why a packet for a known peer was dropped. */
export type ControlDrop = AuthenticationFailure['failure'] | 'wrong-source' | 'reflected' | 'invalid-nr' | 'overloaded';

/** What a packet is, for the counters: the first transmission of a message, a later one, or a probe. */
export type Transmission = ReceivedMessage['type'] | 'retransmission' | 'probe';

export interface Environment {
  readonly timers: Timers;
  readonly random: Random;
  readonly settings: LcceSettings;
}

export interface ConnectionOwner {
  readonly settings: PeerSettings;
  /** The connection whose SCCRQ, sent by us, awaits its reply. An SCCRQ from the peer ties with it. */
  readonly calling: Connection | undefined;
  /** Whether the sender of this SCCRQ seems never to answer calls, so that winning a tie would only lock it out. */
  ignoresOurCalls(request: ReceivedMessage): boolean;
  /** Our own call has won a tie, and the peer's call is refused. */
  tieWon(): void;
  /** A count that grows while data arrives from the peer. */
  dataReceived(): number;
  /** A count that grows while this host drops packets because it is overloaded. */
  droppedHere(): number;
  /** How often an SCCRQ is retransmitted before the call counts as unanswered. */
  readonly callRetransmissions: number;
  /** Chooses the secret for the Challenge Response of our next SCCRP, when there are two. */
  readonly secretTurn: number;
  /** Whether the configuration allows the peer to be at these ends. */
  allows(ends: Ends): boolean;
  /** The most messages that may wait to be sent. Beyond it nothing new is accepted, since it could need an answer. */
  readonly backlogLimit: number;
  /** Takes a packet that names one of this owner's connections. */
  receive(connection: Connection, packet: Packet, from: Ends): void;
  transmit(connection: Connection, to: Ends, bytes: Buffer, type: Transmission): void;
  established(connection: Connection): void;
  /** The connection's ends have changed, or the state of its path has. */
  pathChanged(connection: Connection): void;
  /** `unanswered` probes in a row have been lost. `following`: the peer has been heard by other ends, which are tried. */
  pathInDoubt(connection: Connection, unanswered: number, following: boolean): void;
  /** The peer answers again. */
  pathRecovered(connection: Connection): void;
  sessionMessage(connection: Connection, message: ReceivedMessage): void;
  closed(connection: Connection, was: ConnectionState, fault: PeerFault): void;
  /** Nothing is left to send or acknowledge. */
  released(connection: Connection): void;
}

/** A message that comes ahead of its turn is held only up to this length, which bounds a receive window's memory. */
const longestHeld = 2048;

/** The path is in doubt after this many unanswered probes. One alone is often just lost. */
const missesForDoubt = 2;

/** A bare acknowledgement is a header alone, unless it must carry a digest. */
const acknowledgementType = (bytes: Buffer) => (bytes.length > headerLength ? 'ACK' : 'ZLB');

export class Connection {
  private static readonly machine = new StateMachine<Connection, ConnectionState, ConnectionEvents, ConnectionActions>(
    connectionStates,
    (connection, state) => (connection.state = state),
    {
      'Send SCCRQ': (connection) => connection.sendRequest(),
      'Send SCCRQ again': (connection) => connection.channel.retransmitEarly(),
      'Send SCCRP': (connection) => connection.sendHandshake('SCCRP'),
      'Send SCCCN, send control-conn open event': (connection) => {
        connection.channel.send({ type: 'SCCCN', avps: connection.authenticator.handshakeAvps('SCCCN') });
        connection.open();
      },
      'Send control-conn open event': (connection) => connection.open(),
      'Send StopCCN, clean up': (connection, closing, was) => connection.sendStop(closing, was),
      'Send StopCCN (wrong state), clean up': (connection, { message }, was) => {
        const result = { result: stopResults.stateMachineError, message: `${message.type} in ${was}` };
        connection.sendStop(connection.malformation(message) ?? { result, reason: 'protocol-error' }, was);
      },
      'Send StopCCN for losing connection': (connection, _, was) => {
        const result = { result: stopResults.alreadyExists, message: 'lost the tie breaker' };
        connection.sendStop({ result, reason: 'connecting' }, was);
      },
      'Clean up': (connection, { message }, was) => connection.acceptStop(message, was),
      'Clean up at once': (connection, _, was) =>
        connection.release({ reason: 'connecting', detail: 'The handshake was given up for another.' }, was),
      'Clean up at once, report the silence': (connection, _, was) => connection.release(connection.silence(was), was),
      'Pass to the sessions': (connection, { message }) => connection.owner.sessionMessage(connection, message),
    },
  );

  state: ConnectionState = 'idle';
  remoteId = 0;
  /** What the peer said of itself in its SCCRQ or SCCRP. */
  remote: Avps = {};
  /** Our Control Connection Tie Breaker. It is set only if we sent the SCCRQ. */
  tieBreaker: Buffer | undefined;
  /** The peer's StopCCN. */
  stop: ReceivedMessage | undefined;
  readonly started: number;
  /** Whether the handshake was ever completed. */
  wasEstablished = false;
  readonly path: PathMonitor;

  private readonly relocation: Relocation;
  private readonly channel: Channel<Message, ReceivedMessage>;
  private readonly keepalive: Keepalive;
  /** Ends a handshake that the peer has not completed within one retransmission cycle. */
  private readonly handshakeTimer: Timer;
  /** Releases a closed connection after one retransmission cycle, in which it still acknowledges (3.3.2). */
  private readonly lingerTimer: Timer;

  constructor(
    private readonly environment: Environment,
    readonly owner: ConnectionOwner,
    readonly localId: number,
    public ends: Ends,
    public dialect: Dialect,
    readonly authenticator = new Authenticator(() => owner.settings.authentication, environment.random),
  ) {
    this.started = environment.timers.now;
    const timeOut = () => this.handle('Timeout', undefined);
    this.handshakeTimer = environment.timers.create(timeOut);
    this.lingerTimer = environment.timers.create(timeOut);
    this.keepalive = new Keepalive(environment.timers, {
      dataReceived: () => owner.dataReceived(),
      helloDue: () => {
        // A message that awaits its acknowledgement tests the peer as well as a Hello would.
        if (this.channel.idle) this.sendHello();
        else this.channel.insist();
      },
    });
    this.relocation = new Relocation(environment.timers);
    this.path = new PathMonitor(environment.timers, environment.random, {
      deadTime: () => owner.settings.deadTime,
      sendProbe: (length) => this.sendProbe(this.ends, length),
      sendHello: () => (this.channel.idle ? this.channel.sendOptional({ type: 'Hello', avps: {} }) : undefined),
      dataReceived: () => owner.dataReceived(),
      droppedHere: () => owner.droppedHere(),
      probeMissed: (unanswered) => this.probeMissed(unanswered),
      recovered: () => {
        // What waits for its next retransmission may hold a change of status, so it is not left to wait.
        this.channel.retransmitAfresh();
        owner.pathRecovered(this);
      },
      stateChanged: () => owner.pathChanged(this),
    });
    this.channel = new Channel(environment.timers, owner.settings.receiveWindow, {
      retransmit: () => {
        const { retransmit } = owner.settings;
        return this.state === 'wait-ctl-reply' ? { ...retransmit, max: owner.callRetransmissions } : retransmit;
      },
      transmit: (ns, nr, message, again) => {
        const bytes = this.authenticator.seal({ connectionId: this.remoteId, ns, nr }, message, this.dialect);
        const type = again ? 'retransmission' : (message?.type ?? acknowledgementType(bytes));
        const { reserved } = this.relocation;
        owner.transmit(this, reserved && reserved.hello === message ? reserved.ends : this.ends, bytes, type);
      },
      deliver: (message) => this.deliver(message),
      timedOut: timeOut,
    });
  }

  /** Whether a message sent now would leave at once. */
  get hasRoom(): boolean {
    return this.channel.hasRoom;
  }

  /** Whether the peer has acknowledged every message. */
  get acknowledged(): boolean {
    return this.channel.idle;
  }

  send(message: Message): void {
    if (this.state === 'established') this.channel.send(message);
  }

  /** Calls `action` once the peer has acknowledged every message sent so far. The action must send nothing. */
  whenAcknowledged(action: () => void): void {
    this.channel.whenAcknowledged(action);
  }

  /** Opens the connection from this end. */
  call(): void {
    this.handle('Local open request', undefined);
  }

  /** Takes the authenticated SCCRQ for which this connection was made, and answers or refuses it. */
  takeRequest(request: ReceivedMessage): void {
    this.learn(request);
    this.channel.receive(0, request, false);
  }

  /** The SCCRQ that made this connection has come again, so the peer has missed our answer. */
  acknowledgeAgain(): void {
    if (this.state === 'wait-ctl-conn') this.channel.retransmitEarly();
    this.channel.requestAcknowledgement();
  }

  /** Takes a packet that names this connection. Returns its message, or why it was dropped. */
  receive(packet: Packet, from: Ends): ReceivedMessage | { failure: ControlDrop } {
    const established = this.state === 'established';
    const otherAddress = from.remote.address !== this.ends.remote.address;
    if (from.transport !== this.ends.transport || (otherAddress && !(established && this.owner.allows(from))))
      return { failure: 'wrong-source' };
    const message = this.authenticator.open(packet, established);
    if ('failure' in message) {
      // Our digests show the peer which secret we have, so that it can hide the message again with that one.
      if (message.failure === 'hidden-with-other-secret') this.channel.requestAcknowledgement();
      return message;
    }
    const covered = this.channel.covers(packet.nr);
    const { reserved, triedEnds } = this.relocation;
    const challenge = reserved ? this.channel.positionOf(reserved.hello) : 0;
    if (reserved && challenge > 0 && covered >= challenge) {
      // Only the candidate was sent the challenge, so this acknowledgement from anywhere else is a copy.
      if (!sameEnds(from, reserved.ends)) return { failure: 'wrong-source' };
      this.moveTo(from);
    } else if (otherAddress && !this.authenticator.authenticates) {
      // Without a digest, only the exchange can show that this is the peer. Until then only its answers are used.
      this.suggestEnds(from);
      if (covered > 0 && triedEnds && sameEnds(from, triedEnds)) this.channel.acknowledge(packet.nr);
      return { failure: 'wrong-source' };
    }
    if (this.channel.acknowledge(packet.nr) === undefined) return { failure: 'invalid-nr' };
    const numbered = message.type !== 'ZLB' && message.type !== 'ACK';
    const ahead = numbered ? this.channel.ahead(packet.ns) : -Infinity;
    // Only a new acknowledgement or the next message shows that the peer is alive. Anything else may be a replay.
    if (covered > 0 || ahead === 0) this.keepalive.heard();
    if (!otherAddress) this.followPort(from, ahead);
    const elsewhere = established && !sameEnds(from, this.ends);
    if (established) this.path.heard();
    if (elsewhere) this.suggestEnds(from);
    else if (established && (covered > 0 || (covered === 0 && !numbered))) {
      this.relocation.clear();
      this.path.answered(covered === 0);
    }
    if (!numbered) return message;

    // A duplicate needs no answer but its acknowledgement, so it is taken even while the backlog is full.
    if (ahead >= 0 && this.channel.backlog > this.owner.backlogLimit) return { failure: 'overloaded' };
    // A probe is answered only by the way that it came, or the peer would take another way for working.
    if (!elsewhere || ahead !== -1)
      this.channel.receive(packet.ns, message, established && packet.bytes.length <= longestHeld);
    if (elsewhere && (ahead === 0 || ahead === -1)) this.acknowledgeTo(from);
    return message;
  }

  /** Ends the connection with a StopCCN. */
  close(result: Result, reason: PeerFault['reason']): void {
    this.handle('Administrative control-conn close event', { result, reason });
  }

  /** Ends the connection without telling the peer. */
  discard(): void {
    this.handle('Local discard request', undefined);
  }

  /** Sends a Hello now, which the peer must acknowledge even if its data is arriving. */
  sendHello(): void {
    this.send({ type: 'Hello', avps: {} });
  }

  /** Sends a Hello that the peer takes for a duplicate. `length` pads it to that many octets. */
  sendProbe(to: Ends, length?: number): void {
    const header = { connectionId: this.remoteId, ...this.channel.duplicateNumbers };
    const seal = (padding: number) => this.authenticator.seal(header, paddedHello(padding), this.dialect);
    const plain = seal(0);
    this.owner.transmit(this, to, length === undefined ? plain : seal(length - plain.length), 'probe');
  }

  /** Something that may be the peer's has arrived by other ends. This moves nothing by itself. */
  suggestEnds(ends: Ends): void {
    if (this.state !== 'established' || sameEnds(ends, this.ends)) return;
    this.relocation.suggest(ends);
    this.path.checkNow();
  }

  /** Takes up a changed Hello interval and dead time. */
  restartTimers(): void {
    if (this.state !== 'established') return;
    this.keepalive.setInterval(this.drawHelloInterval());
    this.path.start();
  }

  /** A call of ours that has had no answer is not saved, since the next process simply calls again. */
  save(): SavedConnection | undefined {
    const { state, localId, remoteId, ends } = this;
    if (state !== 'established' && state !== 'wait-ctl-conn') return undefined;
    return {
      ...{ state, localId, remoteId, ends },
      dialect: this.dialect.name,
      remote: saveAvps(this.remote),
      tieBreaker: toHex(this.tieBreaker),
      authenticator: this.authenticator.save(),
      channel: this.channel.save(saveMessage),
      ...this.keepalive.save(),
      path: this.path.save(),
    };
  }

  /** Continues a connection of another process. The owner is told nothing. */
  restore(saved: SavedConnection): void {
    this.state = saved.state;
    this.remoteId = saved.remoteId;
    this.remote = restoreAvps(saved.remote);
    this.tieBreaker = fromHex(saved.tieBreaker);
    this.authenticator.restore(saved.authenticator);
    this.channel.restore(saved.channel, restoreMessage);
    if (saved.state !== 'established')
      return this.handshakeTimer.start(retransmissionCycle(this.owner.settings.retransmit));
    this.wasEstablished = true;
    this.keepalive.start(this.drawHelloInterval(), saved);
    this.path.restore(saved.path);
  }

  private handle<Event extends keyof ConnectionEvents>(event: Event, details: ConnectionEvents[Event]): void {
    Connection.machine.handle(this, event, details);
  }

  /** Keeps what the peer's SCCRQ or SCCRP says about the peer. */
  private learn(message: ReceivedMessage): void {
    this.remote = message.avps;
    this.remoteId = message.avps.assignedConnectionId ?? 0;
    this.dialect = recogniseDialect(this.owner.settings.dialect, message);
    this.authenticator.learn(message.avps);
    this.channel.setPeerWindow(this.dialect.lockStep ? 1 : (message.avps.receiveWindowSize ?? 4));
  }

  /**
   * The peer (4.1.2.2) or a NAT may change the UDP port, and a message that has never come before is believed at once.
   * During the handshake a repeat of the last one is too, since no exchange can be made yet.
   */
  private followPort(from: Ends, ahead: number): void {
    const { state, ends } = this;
    if (state === 'closed' || !(ahead === 0 || (ahead === -1 && state !== 'established'))) return;
    // The SCCRP shows which of our addresses the peer talks to, and that address is then kept.
    const newLocalAddress = state === 'wait-ctl-reply' && ends.local.address !== from.local.address;
    if (newLocalAddress || ends.remote.port !== from.remote.port) this.moveTo(from);
  }

  private moveTo(ends: Ends): void {
    this.ends = ends;
    this.relocation.clear();
    this.owner.pathChanged(this);
  }

  private probeMissed(unanswered: number): void {
    if (unanswered < missesForDoubt) return;
    const { channel, relocation } = this;
    const challenge = relocation.tryNext((hello) => channel.positionOf(hello) > 0 || channel.backlog > 0);
    if (challenge) channel.sendOptional(challenge);
    // Whatever stands before the challenge must be acknowledged first, so the candidate is sent that too.
    const [{ oldest }, { triedEnds }] = [channel, relocation];
    if (triedEnds && oldest && oldest.message !== challenge) {
      const { message, ...numbers } = oldest;
      const bytes = this.authenticator.seal({ connectionId: this.remoteId, ...numbers }, message, this.dialect);
      this.owner.transmit(this, triedEnds, bytes, 'probe');
    }
    this.owner.pathInDoubt(this, unanswered, relocation.promising);
  }

  private acknowledgeTo(to: Ends): void {
    const header = { connectionId: this.remoteId, ...this.channel.acknowledgementNumbers };
    const bytes = this.authenticator.seal(header, undefined, this.dialect);
    this.owner.transmit(this, to, bytes, acknowledgementType(bytes));
  }

  /** Raises the event for a message that the channel has put in order. */
  private deliver(message: ReceivedMessage): void {
    const { type } = message;
    if (type === 'StopCCN') return this.handle('Receive StopCCN', { message });
    if (isSessionMessage(type)) return this.handle('Receive session message', { message });
    if (type === 'SCCRQ') return this.deliverRequest(message);
    if (type === 'SCCRP' || type === 'SCCCN') {
      // The awaited SCCRP is judged in the dialect that it shows, and a StopCCN that refuses it needs its ID.
      if (type === 'SCCRP' && this.state === 'wait-ctl-reply') this.learn(message);
      const refusal = this.malformation(message) ?? this.wrongPeer(type, message);
      if (refusal) return this.handle(`Receive ${type}, not acceptable`, { message, ...refusal });
      return this.handle(`Receive ${type}, acceptable`, { message });
    }
    const refusal = this.malformation(message);
    if (refusal) this.handle('Receive other message, not acceptable', { message, ...refusal });
  }

  /** Raises the events for an SCCRQ, here and on the connection of our own with which it ties. */
  private deliverRequest(message: ReceivedMessage): void {
    const ownCall = this.state === 'idle' ? this.owner.calling : undefined;
    // A peer that keeps to one role ignores tie breakers, so our own call always gives way to it.
    const givesWay = this.dialect.oneRole || this.owner.ignoresOurCalls(message);
    const ours = givesWay ? undefined : ownCall?.tieBreaker;
    const outcome = ours ? breakTie(ours, message.avps.tieBreaker) : 'lose';
    // When the tie breakers are equal, both connections lose (5.4.3).
    if (outcome !== 'win') ownCall?.handle('Receive SCCRQ, lose tie breaker', undefined);
    const refusal = this.malformation(message);
    if (refusal) return this.handle('Receive SCCRQ, not acceptable', { message, ...refusal });
    if (outcome === 'lose') return this.handle('Receive SCCRQ, acceptable', { message });
    if (outcome === 'win') {
      this.owner.tieWon();
      ownCall?.handle('Receive SCCRQ, win tie breaker', undefined);
    }
    this.handle('Receive SCCRQ, win tie breaker', undefined);
  }

  /** Why a message is malformed (7.1), if it is. */
  private malformation(message: ReceivedMessage): Closing | undefined {
    const result = message.problem ?? missingAvp(message, this.dialect);
    return result && { result, reason: 'protocol-error' };
  }

  /** Why the sender of an SCCRP or SCCCN is not the configured peer, if it is not. */
  private wrongPeer(type: 'SCCRP' | 'SCCCN', { avps }: ReceivedMessage): Closing | undefined {
    const result = stopResults.notAuthorized;
    if (!this.authenticator.challengeMet(type, avps)) {
      if (avps.challengeResponse) return { result: wrongResponse, reason: 'authentication-failed' };
      const message = 'no challenge response';
      const remedy = 'Give the peer the secret, and have it use the challenge (on IOS, authentication).';
      return { result: { result, message }, reason: 'authentication-failed', remedy };
    }
    if (isExpectedPeer(this.owner.settings, this.remote)) return undefined;
    return { result: { result, message: 'unexpected Router ID or host name' }, reason: 'refused' };
  }

  private sendRequest(): void {
    this.tieBreaker = this.environment.random(8);
    this.sendHandshake('SCCRQ');
  }

  private sendHandshake(type: 'SCCRQ' | 'SCCRP'): void {
    this.handshakeTimer.start(retransmissionCycle(this.owner.settings.retransmit));
    const avps: Avps = {
      hostName: this.environment.settings.hostName,
      routerId: this.environment.settings.routerId,
      vendorName,
      assignedConnectionId: this.localId,
      receiveWindowSize: this.owner.settings.receiveWindow,
      pseudowireCapabilities: Object.values(pseudowireTypes),
      tieBreaker: this.tieBreaker,
      ...this.authenticator.handshakeAvps(type, this.owner.secretTurn),
    };
    this.channel.send({ type, avps });
  }

  private open(): void {
    this.wasEstablished = true;
    this.handshakeTimer.stop();
    this.keepalive.start(this.drawHelloInterval());
    this.path.start();
    this.owner.established(this);
  }

  private drawHelloInterval(): number {
    return jittered(this.environment.random, this.owner.settings.hello);
  }

  private sendStop({ result, reason, remedy }: Closing, was: ConnectionState): void {
    const fault = isWrongResponse(result)
      ? secretsDiffer
      : { reason, detail: `We sent ${describeResult('StopCCN', result)}.${remedy ? ` ${remedy}` : ''}` };
    const unanswered = was === 'wait-ctl-reply' && !this.channel.idle;
    this.channel.sendLast({ type: 'StopCCN', avps: { result, assignedConnectionId: this.localId } });
    // Reliable delivery would first repeat the unacknowledged SCCRQ, so after one the StopCCN is sent only once.
    if (unanswered) this.release(fault, was);
    else this.linger(fault, was);
  }

  private acceptStop(message: ReceivedMessage, was: ConnectionState): void {
    this.stop = message;
    this.remoteId ||= message.avps.assignedConnectionId ?? 0;
    this.channel.abandon();
    this.linger(stoppedByPeer(message.avps.result ?? { result: 0 }, was !== 'established'), was);
  }

  /** Reports the connection as closed, and keeps reliable delivery running for a full cycle (3.3.2 and 4.2). */
  private linger(fault: PeerFault, was: ConnectionState): void {
    this.handshakeTimer.stop();
    this.keepalive.stop();
    this.path.stop();
    this.relocation.clear();
    this.lingerTimer.start(retransmissionCycle(this.owner.settings.retransmit));
    this.owner.closed(this, was, fault);
  }

  /** Stops everything and frees the connection's ID. */
  private release(fault: PeerFault, was: ConnectionState): void {
    this.handshakeTimer.stop();
    this.keepalive.stop();
    this.path.stop();
    this.relocation.clear();
    this.lingerTimer.stop();
    this.channel.stop();
    this.owner.released(this);
    if (was !== 'closed') this.owner.closed(this, was, fault);
  }

  /** The fault when the peer falls silent in a given state. */
  private silence(state: ConnectionState): PeerFault {
    if (state === 'wait-ctl-reply') return noAnswer(this.ends, this.owner.settings.authentication);
    if (state === 'established') return { reason: 'timed-out', detail: 'The peer stopped answering.' };
    return { reason: 'timed-out', detail: 'The peer called but never confirmed our answer. Check the path toward it.' };
  }
}

/** Whether an SCCRQ or SCCRP has the Router ID and host name that the settings ask for, if they ask for any. */
export function isExpectedPeer({ routerId, hostName }: PeerSettings, avps: Avps): boolean {
  return (
    (routerId === undefined || routerId === avps.routerId) &&
    (hostName === undefined || hostName.toLowerCase() === avps.hostName?.toLowerCase())
  );
}
