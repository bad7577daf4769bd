/**
 * Measures the round trip of an LDP session. LDP has no echo message, but an LSR answers a Label Request with a Label
 * Mapping or a Notification, and either names the request (RFC 5036 3.5.8.1). The request is for a reserved address,
 * so the answer is No Route and leaves no state at either end.
 */
import type { Timer, Timers } from '../time/timers.js';
import { addressBytes } from '../wire/address.js';
import { type MessageName, type Parameters, tlv } from './codec.js';

const unroutedFec = tlv('fec', Buffer.of(2, 0, 1, 32), addressBytes('240.0.0.1'));

type Done = (roundTrip: number | undefined) => void;

export class LabelRequestPing {
  /** By the Message ID of each request that awaits its answer. */
  private readonly pending = new Map<number, { sentAt: number; timer: Timer; done: Done }>();

  /** `request` sends a Label Request for a FEC, and returns its Message ID. */
  constructor(
    private readonly timers: Timers,
    private readonly request: (fec: Buffer) => number,
  ) {}

  send(timeout: number, done: Done): void {
    const id = this.request(unroutedFec);
    const timer = this.timers.create(() => {
      this.pending.delete(id);
      done(undefined);
    });
    timer.start(timeout);
    this.pending.set(id, { sentAt: this.timers.now, timer, done });
  }

  /** Sees every message of the operational session. */
  receive(name: MessageName, parameters: Parameters): void {
    if (this.pending.size === 0) return;
    // A Status TLV holds the status code, and then the ID of the message that it answers.
    const inStatus = () => parameters.optional('status', (status) => status.take(8).readUInt32BE(4));
    const id =
      name === 'notification' ? inStatus() : name === 'labelMapping' ? parameters.word('requestId') : undefined;
    const ping = id === undefined ? undefined : this.pending.get(id);
    if (id === undefined || !ping) return;
    this.pending.delete(id);
    ping.timer.stop();
    ping.done(this.timers.now - ping.sentAt);
  }
}
