/** VCCV's ICMP ping on one pseudowire (RFC 5085 5.2.1 and 6.2.1): it asks, and it answers the peer. */
import type { Timer } from '../../time/timers.js';
import { buildEcho, type Echo, emptyEchoSize } from '../../wire/icmp-echo.js';
import type { Context } from '../model/context.js';
import { type Channel, ipChannelType } from './encapsulation.js';

export type PingDone = (roundTrip: number | undefined) => void;

const defaultDataLength = 56;
/** Leaves room for the outer headers in an IP packet of 65,535 octets. */
const largestSize = 65_000;
/** RFC 5085 6.2.1. It keeps a packet that leaks out of the channel from being routed. */
const hopLimit = 1;

export class ChannelPing {
  /** The requests that await a reply, by Sequence Number. */
  private readonly pending = new Map<number, { sent: number; length: number; timer: Timer; done: PingDone }>();
  private sequence = 0;

  constructor(
    private readonly context: Context,
    private readonly row: number,
  ) {}

  /** Returns a sentence if `size` cannot be sent. Otherwise `done` is called later, exactly once. */
  request({ local, remote }: Channel, size: number | undefined, timeout: number, done: PingDone): string | undefined {
    const least = emptyEchoSize(local);
    const length = size === undefined ? defaultDataLength : size - least;
    if (length < 0 || least + length > largestSize) return `The size must be from ${least} to ${largestSize} octets.`;
    const { timers } = this.context.platform;
    const sequence = (this.sequence = (this.sequence + 1) & 0xffff);
    this.finish(sequence, undefined);
    const timer = timers.create(() => this.finish(sequence, undefined));
    timer.start(timeout);
    this.pending.set(sequence, { sent: timers.now, length, timer, done });
    const data = Buffer.alloc(length, 'framewire ');
    this.send({ source: local, destination: remote, reply: false, identifier: this.identifier, sequence, data });
    return undefined;
  }

  /** A request is answered whatever its destination, since behind a NAT the peer knows us by another address. */
  receive(echo: Echo): void {
    // The reply would be longer than the engine can send.
    if (emptyEchoSize(echo.source) + echo.data.length > largestSize) return;
    if (!echo.reply) return this.send({ ...echo, reply: true, source: echo.destination, destination: echo.source });
    const request = this.pending.get(echo.sequence);
    if (echo.identifier === this.identifier && request?.length === echo.data.length)
      this.finish(echo.sequence, this.context.platform.timers.now - request.sent);
  }

  private get identifier(): number {
    return this.row & 0xffff;
  }

  private send(echo: Echo): void {
    this.context.dataplane.sendOnChannel(this.row, ipChannelType(echo.source), buildEcho(echo, hopLimit));
  }

  private finish(sequence: number, roundTrip: number | undefined): void {
    const request = this.pending.get(sequence);
    this.pending.delete(sequence);
    request?.timer.stop();
    request?.done(roundTrip);
  }
}
