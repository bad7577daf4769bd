/**
 * The scripted end of one control connection. It shares the daemon's codec and none of its state machines, and it
 * numbers, repeats and acknowledges only as far as the script lets it.
 */
import { Authenticator } from '../l2tp/authentication.js';
import type { Avps } from '../l2tp/avps.js';
import { type Message, messageType, type ReceivedMessage } from '../l2tp/message.js';
import { decodePacket, type Packet } from '../l2tp/packet.js';
import type { Payload } from '../l2tp/transport.js';
import { secureRandom, unusedId } from '../wire/random.js';
import type { Stage } from './stage.js';

export interface Heard extends ReceivedMessage {
  ns: number;
  /** When it came, and when each copy did. */
  times: number[];
}

interface Sent {
  message: Message;
  ns: number;
  /** When it last left. */
  time: number;
}

const retransmitInterval = 1000;
/** The most that is kept of what a device sends in one scenario. */
const limit = 10_000;

export const randomId = (): number => unusedId(secureRandom, new Set());

export class Actor {
  readonly localId = randomId();
  readonly authenticator: Authenticator;
  remoteId = 0;
  /** Each message of the device's, once and in order. */
  readonly heard: Heard[] = [];
  readonly data: Extract<Payload, { kind: 'data' }>[] = [];
  /** What came and could not be used. */
  readonly oddities = new Set<string>();
  /** While this is off, the device is told of nothing new that it has sent. */
  acknowledging = true;
  /** The last message that was sent, and whether it has been acknowledged since it last left. */
  last: (Sent & { acknowledged: boolean }) | undefined;

  private ns = 0;
  private nr = 0;
  private toldNr = 0;
  private owesAcknowledgement = false;
  private readonly unacknowledged: Sent[] = [];
  private readonly early = new Map<number, Packet>();
  private window = 4;

  constructor(private readonly stage: Stage) {
    this.authenticator = new Authenticator(() => stage.authentication, secureRandom);
  }

  /** Whether the device's receive window takes another message. */
  get hasRoom(): boolean {
    return this.unacknowledged.length < this.window;
  }

  send(message: Message): void {
    if (message.type === 'ACK') return this.transmit(this.ns, message);
    this.last = { message, ns: this.ns, time: this.stage.clock.now(), acknowledged: false };
    this.unacknowledged.push(this.last);
    this.ns = (this.ns + 1) & 0xffff;
    this.transmit(this.last.ns, message);
  }

  /** Sends the last message again, as if its acknowledgement had been lost. */
  repeat(): void {
    if (!this.last) return;
    this.last.acknowledged = false;
    this.transmit(this.last.ns, this.last.message);
  }

  /** Sends a message with a wrong digest. Its number is used again, since the device must not have taken it. */
  forge(message: Message): void {
    this.last = { message, ns: this.ns, time: this.stage.clock.now(), acknowledged: false };
    this.transmit(this.ns, message, true);
  }

  /** Takes what has come, and sends what is due. */
  pump(): void {
    for (const payload of this.stage.wire.receive()) {
      if (payload.kind === 'data') {
        if (this.data.length < limit) this.data.push(payload);
        continue;
      }
      const packet = decodePacket(payload.message);
      if ('error' in packet) this.oddities.add(`a malformed header (${packet.error})`);
      else if (this.isOurs(packet) && this.heard.length < limit) this.take(packet);
    }
    const now = this.stage.clock.now();
    for (const sent of this.unacknowledged.filter(({ time }) => now - time >= retransmitInterval)) {
      sent.time = now;
      this.transmit(sent.ns, sent.message);
    }
    if (this.owesAcknowledgement && this.acknowledging) this.transmit(this.ns, undefined);
  }

  /** A caller leaves the device's own calls unanswered: they lose against its tie breaker of zero. */
  private isOurs(packet: Packet): boolean {
    if (packet.connectionId !== 0) return packet.connectionId === this.localId;
    return this.stage.role === 'answerer'
      ? messageType(packet) === 'SCCRQ'
      : messageType(packet) === 'StopCCN' && this.remoteId === 0;
  }

  private take(packet: Packet): void {
    const message = this.authenticator.open(packet, false);
    if ('failure' in message)
      return void this.oddities.add(`${messageType(packet)} that was dropped (${message.failure})`);
    const starts = message.type === 'SCCRQ' || message.type === 'SCCRP';
    if (starts && this.remoteId === 0) this.learn(message.avps);
    else if (starts && message.avps.assignedConnectionId !== this.remoteId) return;

    const covers = ({ ns }: Sent) => ((packet.nr - ns - 1) & 0xffff) < 0x8000;
    while (this.unacknowledged[0] && covers(this.unacknowledged[0])) this.unacknowledged.shift();
    if (this.last && covers(this.last)) this.last.acknowledged = true;
    if (message.type === 'ZLB' || message.type === 'ACK') return;
    this.owesAcknowledgement = true;
    const now = this.stage.clock.now();
    if (packet.ns === this.nr) {
      this.nr = (this.nr + 1) & 0xffff;
      this.heard.push({ ...message, ns: packet.ns, times: [now] });
      const next = this.early.get(this.nr);
      if (next && this.early.delete(this.nr)) this.take(next);
    } else if (((packet.ns - this.nr) & 0xffff) < 64) this.early.set(packet.ns, packet);
    else {
      const times = this.heard.findLast(({ ns, type }) => ns === packet.ns && type === message.type)?.times;
      if (times && times.length < limit) times.push(now);
    }
  }

  private learn(avps: Avps): void {
    this.remoteId = avps.assignedConnectionId ?? 0;
    this.window = this.stage.dialect.lockStep ? 1 : (avps.receiveWindowSize ?? 4);
    this.authenticator.learn(avps);
  }

  private transmit(ns: number, message: Message | undefined, forged = false): void {
    if (this.acknowledging) [this.toldNr, this.owesAcknowledgement] = [this.nr, false];
    const bytes = this.authenticator.seal(
      { connectionId: this.remoteId, ns, nr: this.toldNr },
      message,
      this.stage.dialect,
    );
    // The first digest begins at a fixed offset (RFC 3931 5.4.1).
    if (forged && bytes.length > 27) bytes.writeUInt8(bytes.readUInt8(27) ^ 0xff, 27);
    this.stage.wire.send({ kind: 'control', message: bytes });
  }
}
