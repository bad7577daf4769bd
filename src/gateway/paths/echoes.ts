/**
 * Pings the far end of a path by ICMP echo. It serves paths that have no ping of their own: those of static sessions
 * and LDP pseudowires without VCCV, and those of a VPLS. A socket is open only while a ping is under way.
 */
import type { EchoSocket } from '../../dataplane/addon.js';
import type { Timer } from '../../time/timers.js';
import { withoutZone } from '../../wire/address.js';
import { buildEchoMessage, emptyEchoSize } from '../../wire/icmp-echo.js';
import { errorText } from '../../wire/text.js';
import type { Platform } from '../platform/platform.js';
import type { Pinger, TestedPath } from './size-test.js';

interface Request {
  /** The key of its socket. */
  from: string;
  remote: string;
  length: number;
  sentAt: number;
  timeout: number;
  done: (roundTrip: number | undefined) => void;
}

/** Node cannot wait on a raw socket, so the sockets are read at this interval, in milliseconds. */
const pollInterval = 5;
/** A flood of replies holds the event loop for no more than this many reads of a socket. */
const readsPerPoll = 256;
/** A reply is known by the random octets that its data begins with, since the kernel may rewrite its Identifier. */
const token = { start: 8, length: 12 };
const tokenOf = (message: Buffer) => message.toString('hex', token.start, token.start + token.length);

export class Echoes {
  /** Paths with the same local address and device share a socket. */
  private readonly sockets = new Map<string, EchoSocket>();
  /** By token. */
  private readonly requests = new Map<string, Request>();
  private readonly timer: Timer;
  private sequence = 0;

  constructor(private readonly platform: Platform) {
    this.timer = platform.timers.create(() => this.poll());
  }

  /**
   * The pinger for a path whose MTU is `mtu`, or none. The kernel fragments an echo at its own figure for the route, so
   * an echo says nothing about a path for which `path-mtu` is lower.
   */
  pingersFor(local: string | undefined, remote: string, mtu: number, device?: string): Pinger[] {
    const route = this.platform.route(remote, local, device);
    if ('error' in route || route.mtu > mtu) return [];
    return [{ by: 'icmp-echo', ping: (...ping) => this.send(route.source, device, remote, ...ping) }];
  }

  /** The same path, but with echoes that leave by the interface or VRF `device`, if one is given. */
  boundTo(device: string | undefined, local: string | undefined, path: TestedPath): TestedPath {
    if (device === undefined) return path;
    const others = path.pingers.filter(({ by }) => by !== 'icmp-echo');
    return { ...path, pingers: [...others, ...this.pingersFor(local, path.remote, path.mtu, device)] };
  }

  /** Closes the sockets. The pings that are under way are never reported. */
  stop(): void {
    this.timer.stop();
    this.requests.clear();
    this.closeIdleSockets();
  }

  private send(
    local: string,
    device: string | undefined,
    remote: string,
    ...[size, timeout, done]: Parameters<Pinger['ping']>
  ): string | undefined {
    const { platform } = this;
    const from = `${local} ${device ?? ''}`;
    let socket = this.sockets.get(from);
    try {
      socket ??= platform.openEchoSocket(local, device);
    } catch (error) {
      return errorText(error);
    }
    this.sockets.set(from, socket);
    const data = Buffer.alloc(size - emptyEchoSize(remote), 'framewire ');
    platform.random(token.length).copy(data);
    this.sequence = (this.sequence + 1) & 0xffff;
    const ends = { source: withoutZone(local), destination: withoutZone(remote) };
    const message = buildEchoMessage({ ...ends, reply: false, identifier: 0, sequence: this.sequence, data });
    const sentAt = platform.timers.now;
    this.requests.set(tokenOf(message), { from, remote, length: message.length, sentAt, timeout, done });
    socket.send(message, remote);
    if (!this.timer.running) this.timer.start(pollInterval);
    return undefined;
  }

  private poll(): void {
    const { requests } = this;
    const { now } = this.platform.timers;
    const ended: [Request, number | undefined][] = [];
    // Replies are read first, so that a stall of this process loses no ping.
    for (const socket of this.sockets.values()) {
      for (let reads = 0, reply; reads < readsPerPoll && (reply = socket.receive()); reads++) {
        const key = tokenOf(reply.message);
        const request = requests.get(key);
        if (request?.length !== reply.message.length || withoutZone(request.remote) !== withoutZone(reply.source))
          continue;
        requests.delete(key);
        ended.push([request, now - request.sentAt]);
      }
    }
    for (const [key, request] of requests) {
      if (now < request.sentAt + request.timeout) continue;
      requests.delete(key);
      ended.push([request, undefined]);
    }
    // A test sends its next ping at once, so the sockets stay for one more interval.
    if (ended.length === 0) this.closeIdleSockets();
    if (this.sockets.size > 0) this.timer.start(pollInterval);
    for (const [{ done }, roundTrip] of ended) done(roundTrip);
  }

  private closeIdleSockets(): void {
    const inUse = new Set(Array.from(this.requests.values(), ({ from }) => from));
    for (const [from, socket] of this.sockets) {
      if (inUse.has(from)) continue;
      socket.close();
      this.sockets.delete(from);
    }
  }
}
