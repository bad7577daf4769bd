/**
 * The TCP of a simulated host. Its segments cross the network like any other packet, so they are lost, reordered and
 * filtered, and a host that has restarted answers an old connection with a reset. It has no windows or congestion.
 */
import type { Timer } from '../../src/time/timers.js';
import { type Endpoint, endpointText } from '../../src/wire/address.js';
import type { Stream } from '../../src/wire/sockets.js';
import type { Host } from './host.js';
import type { Packet, TcpHeader } from './packet.js';
import { addressInUse, covers, overlap } from './udp.js';

export interface TcpListener {
  local: Endpoint;
  keys: ReadonlyMap<string, Buffer>;
  accept(stream: TcpConnection, from: string): void;
}

type Segment = Pick<TcpHeader, 'flag' | 'number'> & { payload?: Buffer };

const segmentSize = 1460;
/** The first wait in milliseconds and the number of retransmissions, which are Linux's defaults. */
const retransmission = { connecting: { wait: 1000, tries: 6 }, established: { wait: 200, tries: 15 } };
const longestWait = 120_000;
const empty = Buffer.alloc(0);

const sameKey = (one: Buffer | undefined, other: Buffer | undefined) => (one ?? empty).equals(other ?? empty);
const nameOf = (local: Endpoint, remote: Endpoint) => `${endpointText(local)} ${endpointText(remote)}`;

export class Tcp {
  readonly listeners = new Set<TcpListener>();
  readonly connections = new Map<string, TcpConnection>();
  private nextPort = 32768;

  constructor(readonly host: Host) {}

  listen(listener: TcpListener): void {
    for (const { local } of this.listeners)
      if (overlap(local, listener.local)) throw new Error(addressInUse(listener.local));
    this.listeners.add(listener);
  }

  /** Returns a connection that has not sent anything yet. */
  open(address: string, remote: Endpoint, key: Buffer | undefined): TcpConnection {
    return new TcpConnection(this, { address, port: this.nextPort++ }, remote, key);
  }

  receive({ source, destination, payload, tcp }: Packet): void {
    const { flag, number, key } = tcp!;
    const connection = this.connections.get(nameOf(destination, source));
    const listener = [...this.listeners].find(({ local }) => covers(local, destination));
    // RFC 2385: a segment with a wrong, missing or unexpected signature is dropped without an answer.
    if (!sameKey(key, connection ? connection.key : listener?.keys.get(source.address))) return;
    if (connection) connection.receive({ flag, number, payload });
    else if (flag === 'syn' && listener) new TcpConnection(this, destination, source, key, listener).start('syn-ack');
    else if (flag !== 'reset') this.send(destination, source, key, { flag: 'reset', number: 0 });
  }

  send(
    source: Endpoint,
    destination: Endpoint,
    key: Buffer | undefined,
    { payload = empty, ...header }: Segment,
  ): void {
    this.host.send({ protocol: 'tcp', kind: 'control', source, destination, payload, tcp: { ...header, key } });
  }
}

export class TcpConnection implements Stream {
  onData?: (bytes: Buffer) => void;
  onClose?: (cause: string) => void;
  /** Whether the application still holds the connection. */
  open = true;

  private established = false;
  private unsent: Buffer[] = [];
  private finSent = false;
  private nextNumber = 0;
  private readonly unacknowledged = new Map<number, Segment>();
  /** The other end's SYN has the number 0. */
  private expected = 1;
  private readonly early = new Map<number, Segment>();
  private tries = 0;
  private readonly retransmit: Timer;

  /** `listener` is given for a call that we answer. */
  constructor(
    private readonly tcp: Tcp,
    readonly local: Endpoint,
    readonly remote: Endpoint,
    readonly key: Buffer | undefined,
    private readonly listener?: TcpListener,
  ) {
    tcp.connections.set(nameOf(local, remote), this);
    this.retransmit = tcp.host.network.timers.create(() => {
      if (++this.tries > this.schedule.tries) return this.abort('ETIMEDOUT');
      for (const segment of this.unacknowledged.values()) this.transmit(segment);
      this.awaitAcknowledgement();
    });
  }

  start(flag: 'syn' | 'syn-ack'): void {
    this.sendReliably(flag);
  }

  send(bytes: Buffer): void {
    // What one input causes leaves in one write.
    if (this.open && this.unsent.push(Buffer.from(bytes)) === 1) this.tcp.host.network.later(0, () => this.flush());
  }

  close(): void {
    if (!this.open) return;
    this.open = false;
    if (this.established) this.flush();
    else if (this.unsent.length === 0) this.abort();
    // The real sockets wait a second for a connection that has something to send.
    else this.tcp.host.network.later(1000, () => this.established || this.abort());
  }

  /** Forgets the connection without telling the other end. With a `cause`, the application is told. */
  abort(cause?: string): void {
    this.retransmit.stop();
    const name = nameOf(this.local, this.remote);
    if (this.tcp.connections.get(name) === this) this.tcp.connections.delete(name);
    const tell = this.open && cause;
    this.open = this.established = false;
    if (tell) this.onClose?.(cause);
  }

  receive(segment: Segment): void {
    const { flag, number } = segment;
    if (flag === 'syn') return;
    if (flag === 'reset') return this.abort(this.established ? 'ECONNRESET' : 'ECONNREFUSED');
    if (flag !== 'ack') this.transmit({ flag: 'ack', number });
    if (!this.established) this.establish();
    if (flag === 'ack') return this.acknowledged(number);
    if (number >= this.expected) this.early.set(number, segment);
    for (let next; (next = this.early.get(this.expected));) {
      this.early.delete(this.expected++);
      if (!this.open) continue;
      if (next.flag === 'data') this.onData?.(next.payload!);
      else {
        this.close();
        this.onClose?.('closed by the other end');
      }
    }
  }

  private get schedule() {
    return retransmission[this.established ? 'established' : 'connecting'];
  }

  private establish(): void {
    this.established = true;
    this.acknowledged(0);
    if (this.listener && !this.tcp.listeners.has(this.listener)) this.close();
    else this.listener?.accept(this, this.remote.address);
    this.flush();
  }

  private acknowledged(number: number): void {
    if (!this.unacknowledged.delete(number)) return;
    this.tries = 0;
    if (this.unacknowledged.size > 0) this.awaitAcknowledgement();
    else if (this.finSent) this.abort();
    else this.retransmit.stop();
  }

  private flush(): void {
    if (!this.established || this.finSent) return;
    const bytes = Buffer.concat(this.unsent.splice(0));
    for (let at = 0; at < bytes.length; at += segmentSize)
      this.sendReliably('data', bytes.subarray(at, at + segmentSize));
    this.finSent = !this.open;
    if (this.finSent) this.sendReliably('fin');
  }

  private sendReliably(flag: Segment['flag'], payload: Buffer = empty): void {
    const segment = { flag, number: this.nextNumber++, payload };
    this.unacknowledged.set(segment.number, segment);
    this.transmit(segment);
    if (!this.retransmit.running) this.awaitAcknowledgement();
  }

  private awaitAcknowledgement(): void {
    this.retransmit.start(Math.min(longestWait, this.schedule.wait * 2 ** this.tries));
  }

  private transmit(segment: Segment): void {
    this.tcp.send(this.local, this.remote, this.key, segment);
  }
}
