/** TCP and UDP as the protocol cores see them. */
import type { Timer, Timers } from '../time/timers.js';
import type { Endpoint } from './address.js';

export interface Stream {
  send(bytes: Buffer): void;
  /** Sends what is waiting first. No handler runs after this. */
  close(): void;
  onData?: (bytes: Buffer) => void;
  onClose?: (cause: string) => void;
}

export interface StreamListener {
  /** The TCP MD5 key of each address that has one. */
  setKeys(keys: ReadonlyMap<string, Buffer>): void;
  close(): void;
}

export interface DatagramSocket {
  send(bytes: Buffer, to: Endpoint): void;
  close(): void;
}

/** With `device`, a socket sends and receives only by the interface or VRF that has this index. 0 stands for any. */
export interface Sockets {
  /** What is sent before the connection stands waits for it. A failure arrives by `onClose`. */
  connect(local: string | undefined, remote: Endpoint, key: Buffer | undefined, device?: number): Stream;
  /** This and `bind` throw where the address cannot be had. */
  listen(local: Endpoint, accept: (stream: Stream, from: string) => void, device?: number): StreamListener;
  /** With `member`, `local` is a multicast group that is joined on the interface of that address. */
  bind(
    local: Endpoint,
    receive: (bytes: Buffer, from: string) => void,
    member?: string,
    device?: number,
  ): DatagramSocket;
}

export interface Talker {
  /** The length of the message that begins so. It throws if that is no sound header. */
  lengthOf(header: Buffer): number;
  receive(message: Buffer): void;
  /** Something that `lengthOf` or `receive` threw. */
  failed(error: unknown): void;
  keepAlive(): void;
  /** Nothing has arrived for the hold time. */
  silent(): void;
  closed(cause: string): void;
}

/** Messages that tell their own length, on a stream that each end must keep alive. */
export class Conversation {
  open = true;

  private pending: Buffer = Buffer.alloc(0);
  private holdTime = 0;
  private readonly hold: Timer;
  private readonly keepAlive: Timer;

  constructor(
    readonly stream: Stream,
    timers: Timers,
    private readonly headerLength: number,
    private readonly talker: Talker,
  ) {
    this.hold = timers.create(() => talker.silent());
    this.keepAlive = timers.create(() => {
      this.keepAlive.start(this.holdTime / 3);
      talker.keepAlive();
    });
    stream.onData = (bytes) => this.receive(bytes);
    stream.onClose = (cause) => talker.closed(cause);
  }

  /** In milliseconds; 0 is for ever. */
  setHoldTime(holdTime: number, keptAlive: boolean): void {
    this.holdTime = holdTime;
    this.hold.stop();
    if (holdTime > 0) this.hold.start(holdTime);
    if (holdTime > 0 && keptAlive) this.keepAlive.start(holdTime / 3);
  }

  close(): void {
    this.open = false;
    this.hold.stop();
    this.keepAlive.stop();
    this.stream.close();
  }

  private receive(bytes: Buffer): void {
    this.pending = Buffer.concat([this.pending, bytes]);
    try {
      while (this.open && this.pending.length >= this.headerLength) {
        const length = this.talker.lengthOf(this.pending);
        if (this.pending.length < length) return;
        const message = this.pending.subarray(0, length);
        this.pending = this.pending.subarray(length);
        if (this.holdTime > 0) this.hold.start(this.holdTime);
        this.talker.receive(message);
      }
    } catch (error) {
      this.talker.failed(error);
    }
  }
}
