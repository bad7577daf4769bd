/** One control connection: the state machine of RFC 3931 7.2, and Hello (4.4). */
import type { Timer, Timers } from '../time/timers.js';
import { jittered, type Random } from '../wire/random.js';
import { type AuthenticationFailure, Authenticator } from './authentication.js';
import { type Avps, pseudowireTypes } from './avps.js';
import { Channel, retransmissionCycle } from './channel.js';
import { type Dialect, recogniseDialect, vendorName } from './dialects.js';
import { type PeerFault, stoppedByPeer } from './faults.js';
import { isSessionMessage, type Message, missingAvp, type ReceivedMessage } from './message.js';
import type { Packet } from './packet.js';
import { describeResult, type Result, stopResults } from './results.js';
import type { Ends, LcceSettings, PeerSettings } from './settings.js';

export type ConnectionState = 'idle' | 'wait-ctl-reply' | 'wait-ctl-conn' | 'established' | 'closed';

export type ControlDrop = AuthenticationFailure['failure'] | 'wrong-source' | 'reflected' | 'invalid-nr' | 'overloaded';

export interface Environment {
  readonly timers: Timers;
  readonly random: Random;
  readonly settings: LcceSettings;
}

export interface ConnectionOwner {
  readonly settings: PeerSettings;
  /** A count that grows while data arrives from the peer. */
  dataReceived(): number;
  /** The most messages that may wait to be sent. Beyond it nothing new is accepted, since it could need an answer. */
  readonly backlogLimit: number;
  transmit(connection: Connection, bytes: Buffer, type: ReceivedMessage['type'], again: boolean): void;
  established(connection: Connection): void;
  /** The ends of the connection changed. */
  moved(connection: Connection): void;
  sessionMessage(connection: Connection, message: ReceivedMessage): void;
  closed(connection: Connection, was: ConnectionState, fault: PeerFault): void;
  /** Nothing is left to send or acknowledge. */
  released(connection: Connection): void;
}

/** A longer message that comes early is not held, which bounds the memory of a receive window. */
const longestHeld = 2048;
/** How often in a Hello interval the data counter is looked at. */
const samplesPerHello = 4;

export class Connection {
  state: ConnectionState = 'idle';
  remoteId = 0;
  /** What the peer said of itself in its SCCRQ or SCCRP. */
  remote: Avps = {};
  /** Ours, when we called. */
  tieBreaker: Buffer | undefined;
  /** The peer's StopCCN. */
  stop: ReceivedMessage | undefined;
  readonly started: number;

  private readonly channel: Channel<Message, ReceivedMessage>;
  /** Bounds the handshake, then paces Hello, then bounds the time spent closed. */
  private readonly timer: Timer;
  private lastHeard = 0;
  private lastDataCount = 0;
  private helloInterval = 0;

  constructor(
    private readonly environment: Environment,
    readonly owner: ConnectionOwner,
    readonly localId: number,
    public ends: Ends,
    public dialect: Dialect,
    readonly authenticator = new Authenticator(() => owner.settings.authentication, environment.random),
  ) {
    this.started = environment.timers.now;
    this.timer = environment.timers.create(() => this.expire());
    this.channel = new Channel(environment.timers, owner.settings.receiveWindow, {
      retransmit: () => {
        const { retransmit } = owner.settings;
        return this.state === 'wait-ctl-reply' ? { ...retransmit, max: retransmit.sccrqMax } : retransmit;
      },
      transmit: (ns, nr, message, again) => {
        const bytes = this.authenticator.seal({ connectionId: this.remoteId, ns, nr }, message, this.dialect);
        owner.transmit(this, bytes, message?.type ?? (bytes.length > 12 ? 'ACK' : 'ZLB'), again);
      },
      deliver: (message) => this.deliver(message),
      timedOut: () => this.timeOut(),
    });
  }

  get hasRoom(): boolean {
    return this.channel.hasRoom;
  }

  get acknowledged(): boolean {
    return this.channel.idle;
  }

  send(message: Message): void {
    if (this.state === 'established') this.channel.send(message);
  }

  call(): void {
    this.enterHandshake('wait-ctl-reply');
    this.tieBreaker = this.environment.random(8);
    this.channel.send({ type: 'SCCRQ', avps: { ...this.introduction('SCCRQ'), tieBreaker: this.tieBreaker } });
  }

  repeatCall(): void {
    this.channel.nudge();
  }

  /** Takes an authenticated SCCRQ, to be followed by {@link answer} or {@link close}. */
  takeRequest(request: ReceivedMessage): Result | undefined {
    this.learn(request);
    this.channel.receive(0, request, false);
    return request.problem ?? missingAvp(request, this.dialect);
  }

  answer(): void {
    this.enterHandshake('wait-ctl-conn');
    this.channel.send({ type: 'SCCRP', avps: this.introduction('SCCRP') });
  }

  /** The SCCRQ that made this connection came again. */
  acknowledgeAgain(): void {
    if (this.state === 'wait-ctl-conn') this.channel.nudge();
    this.channel.requestAcknowledgement();
  }

  /** Returns what the packet was, or why it was dropped. */
  receive(packet: Packet, from: Ends): ReceivedMessage | { failure: ControlDrop } {
    const { transport, remote } = this.ends;
    if (from.transport !== transport || from.remote.address !== remote.address) return { failure: 'wrong-source' };
    const message = this.authenticator.open(packet, this.state === 'established');
    if ('failure' in message) {
      // Our digests show the peer which secret we have, so that it can hide the message again with that one.
      if (message.failure === 'hidden-with-other-secret') this.channel.requestAcknowledgement();
      return message;
    }
    const numbered = message.type !== 'ZLB' && message.type !== 'ACK';
    const acknowledged = this.channel.acknowledge(packet.nr);
    if (acknowledged === undefined) return { failure: 'invalid-nr' };
    const ahead = numbered ? this.channel.ahead(packet.ns) : -Infinity;
    // Only progress shows that the peer lives, since anything else may be a replay.
    if (acknowledged > 0 || ahead === 0) this.lastHeard = this.environment.timers.now;
    if (!numbered) return message;
    if (this.channel.backlog > this.owner.backlogLimit) return { failure: 'overloaded' };
    // The peer's latest message says which port it has now (4.1.2.2, and NAT). An older one does not.
    if ((ahead === 0 || ahead === -1) && this.state !== 'closed') this.moveTo(from);
    this.channel.receive(packet.ns, message, this.state === 'established' && packet.bytes.length <= longestHeld);
    return message;
  }

  /** Sends StopCCN. */
  close(result: Result, reason: PeerFault['reason']): void {
    if (this.state === 'closed') return;
    const fault = { reason, detail: `We sent ${describeResult('StopCCN', result)}.` };
    const unanswered = this.state === 'wait-ctl-reply' && !this.channel.idle;
    this.channel.sendLast({ type: 'StopCCN', avps: { result, assignedConnectionId: this.localId } });
    // To deliver the StopCCN reliably would be to go on repeating the SCCRQ before it.
    if (unanswered) this.discard(fault);
    else this.linger(fault);
  }

  /** Ends the connection without a word. */
  discard(fault: PeerFault = { reason: 'connecting', detail: 'The handshake was given up for another.' }): void {
    const was = this.state;
    this.state = 'closed';
    this.timer.stop();
    this.channel.stop();
    this.owner.released(this);
    if (was !== 'closed') this.owner.closed(this, was, fault);
  }

  /** Makes the peer answer now, whatever data it sends. */
  probe(): void {
    this.send({ type: 'Hello', avps: {} });
  }

  /** Takes up a changed Hello interval. */
  restartHello(): void {
    if (this.state !== 'established') return;
    this.helloInterval = jittered(this.environment.random, this.owner.settings.hello);
    this.timer.start(this.helloInterval / samplesPerHello);
  }

  private introduction(type: 'SCCRQ' | 'SCCRP'): Avps {
    return {
      hostName: this.environment.settings.hostName,
      routerId: this.environment.settings.routerId,
      vendorName,
      assignedConnectionId: this.localId,
      receiveWindowSize: this.owner.settings.receiveWindow,
      pseudowireCapabilities: Object.values(pseudowireTypes),
      ...this.authenticator.handshakeAvps(type),
    };
  }

  private learn(message: ReceivedMessage): void {
    this.remote = message.avps;
    this.remoteId = message.avps.assignedConnectionId ?? 0;
    this.dialect = recogniseDialect(this.owner.settings.dialect, message);
    this.authenticator.learn(message.avps);
    this.channel.setPeerWindow(this.dialect.lockStep ? 1 : (message.avps.receiveWindowSize ?? 4));
  }

  private moveTo(from: Ends): void {
    const { local, remote } = this.ends;
    const pinning = this.state === 'wait-ctl-reply' && local.address !== from.local.address;
    if (!pinning && remote.port === from.remote.port) return;
    this.ends = from;
    this.owner.moved(this);
  }

  private deliver(message: ReceivedMessage): void {
    const { type } = message;
    if (this.state === 'idle' || this.state === 'closed') return;
    if (type === 'StopCCN') return this.stopped(message);
    if (this.state === 'established' && isSessionMessage(type)) return this.owner.sessionMessage(this, message);

    const replied = this.state === 'wait-ctl-reply' && type === 'SCCRP';
    const connected = this.state === 'wait-ctl-conn' && type === 'SCCCN';
    if (replied) this.learn(message);
    const problem = message.problem ?? missingAvp(message, this.dialect);
    if (problem) return this.close(problem, 'protocol-error');
    if (type === 'Hello' || type === 'unknown') return;
    if (!replied && !connected) {
      return this.close(
        { result: stopResults.stateMachineError, message: `${type} in ${this.state}` },
        'protocol-error',
      );
    }
    if (!this.authenticator.challengeMet(type, message.avps)) {
      return this.close(
        { result: stopResults.notAuthorized, message: 'wrong challenge response' },
        'authentication-failed',
      );
    }
    if (!isExpectedPeer(this.owner.settings, this.remote)) {
      return this.close({ result: stopResults.notAuthorized, message: 'unexpected Router ID or host name' }, 'refused');
    }
    this.state = 'established';
    if (replied) this.channel.send({ type: 'SCCCN', avps: this.authenticator.handshakeAvps('SCCCN') });
    this.lastDataCount = this.owner.dataReceived();
    this.restartHello();
    this.owner.established(this);
  }

  private stopped(message: ReceivedMessage): void {
    this.stop = message;
    this.remoteId ||= message.avps.assignedConnectionId ?? 0;
    this.channel.abandon();
    this.linger(stoppedByPeer(message.avps.result ?? { result: 0 }, this.state === 'established'));
  }

  private enterHandshake(state: ConnectionState): void {
    this.state = state;
    this.timer.start(retransmissionCycle(this.owner.settings.retransmit));
  }

  /** 3.3.2 and 4.2: reliable delivery outlives the connection by a full retransmission cycle. */
  private linger(fault: PeerFault): void {
    const was = this.state;
    this.enterHandshake('closed');
    this.owner.closed(this, was, fault);
  }

  private expire(): void {
    if (this.state !== 'established') return this.timeOut();
    const { now } = this.environment.timers;
    const dataCount = this.owner.dataReceived();
    if (dataCount !== this.lastDataCount) this.lastHeard = now;
    this.lastDataCount = dataCount;
    const remaining = this.lastHeard + this.helloInterval - now;
    const due = remaining < 1;
    // A message that awaits its acknowledgement tests the peer as well as a Hello would.
    if (due && this.channel.idle) this.probe();
    this.timer.start(Math.min(due ? Infinity : remaining, this.helloInterval / samplesPerHello));
  }

  private timeOut(): void {
    if (this.state === 'wait-ctl-reply') this.discard(noAnswer(this.ends, this.authenticator.authenticates));
    else if (this.state === 'established') this.discard({ reason: 'timed-out', detail: 'The peer stopped answering.' });
    else {
      const detail = 'The peer called but never confirmed our answer. Check the path toward it.';
      this.discard({ reason: 'timed-out', detail });
    }
  }
}

export function isExpectedPeer({ routerId, hostName }: PeerSettings, avps: Avps): boolean {
  return (
    (routerId === undefined || routerId === avps.routerId) &&
    (hostName === undefined || hostName.toLowerCase() === avps.hostName?.toLowerCase())
  );
}

export function noAnswer({ transport, remote }: Ends, secret: boolean): PeerFault {
  const carrier = transport === 'ip' ? 'IP protocol 115' : `UDP port ${remote.port}`;
  const causes = `it runs and lists this host as a peer${secret ? ' with the same secret' : ', with no secret'}`;
  return {
    reason: 'no-answer',
    detail: `${remote.address} does not answer on ${carrier}. Check that ${causes}, and that firewalls pass ${carrier}.`,
  };
}
