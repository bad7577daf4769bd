/**
 * Stands before the HTTP routes, so that no request is refused in a restart or changes a state that has been handed over.
 * A request that must wait is served afterwards: by this daemon if the restart failed, and otherwise by the new one.
 */
import { once } from 'node:events';
import { type IncomingMessage, request, type ServerResponse } from 'node:http';
import { pipeline } from 'node:stream/promises';
import { setImmediate, setTimeout as sleep } from 'node:timers/promises';
import type { Handler, Routes } from '../http/server.js';

/** What waits: nothing, what would replace the configuration or the daemon, or all that touches the gateway. */
type Holding = 'nothing' | 'reloads' | 'everything';

const neverHeld = ['GET /readyz', 'GET /healthz', 'GET /v1/events'];
const reloads = ['POST /v1/reload', 'POST /v1/restart'];
/** Milliseconds for which answers under way, such as a long scrape, may put the hand-over off. */
const drainTime = 2000;

export class RequestGate {
  private holding: Holding = 'nothing';
  private waiting: (() => void)[] = [];
  /** The answers that this daemon has begun, each with its handler's promise. */
  private readonly open = new Map<ServerResponse, Promise<unknown>>();
  private readonly forwarded = new Set<Promise<unknown>>();
  /** The management socket of the new daemon, once that has taken over. */
  private successor: string | undefined;

  guard(routes: Routes): Routes {
    return Object.fromEntries(
      Object.entries(routes).map(([route, handler]) => [route, handler && this.guarded(route, handler)]),
    );
  }

  holdReloads(): void {
    this.holding = 'reloads';
  }

  /** Resolves when the answers that are being written, other than streams, are complete or have had their time. */
  async holdEverything(): Promise<void> {
    this.holding = 'everything';
    await Promise.race([Promise.allSettled(this.open.values()), sleep(drainTime)]);
  }

  /** Ends the streams, such as captures, since nothing more will come from this daemon's gateway. */
  endStreams(): void {
    for (const [response, handled] of this.open) {
      const end = () => {
        if (response.writableEnded) return;
        if (response.headersSent) response.end();
        else response.destroy();
      };
      // An answer that is still being written is cut off, so that the client cannot take a part for the whole.
      void Promise.race([handled.then(end, end), sleep(0).then(() => response.writableEnded || response.destroy())]);
    }
  }

  /** Lets the waiting requests go on: to the daemon at the socket `successor`, or without one to this daemon. */
  release(successor?: string): void {
    this.successor = successor;
    this.holding = 'nothing';
    for (const proceed of this.waiting.splice(0)) proceed();
  }

  /** Resolves when the waiting requests have been released, and the new daemon has answered the commands among them. */
  async commandsAnswered(): Promise<void> {
    if (this.holding !== 'nothing') await new Promise<void>((proceed) => this.waiting.push(proceed));
    await setImmediate();
    while (this.forwarded.size > 0) await Promise.allSettled(this.forwarded);
  }

  private holds(route: string): boolean {
    if (this.holding === 'nothing' || neverHeld.includes(route)) return false;
    return this.holding === 'everything' || reloads.includes(route);
  }

  private guarded(route: string, handler: Handler): Handler {
    return async (response, parsed) => {
      while (this.holds(route)) await new Promise<void>((proceed) => this.waiting.push(proceed));
      // A stream for a client that has left meanwhile would never be closed.
      if (response.destroyed && route.startsWith('GET')) return;
      if (this.successor !== undefined) return this.forward(response, this.successor);
      const handled = Promise.resolve(handler(response, parsed));
      // A reload ends before a restart begins, and the restart's own request outlasts the hand-over.
      if (!reloads.includes(route)) {
        this.open.set(response, handled);
        response.once('close', () => this.open.delete(response));
      }
      await handled;
    };
  }

  private async forward(response: ServerResponse, socketPath: string): Promise<void> {
    const { method, url: path } = response.req;
    const relay = async () => {
      const asked = request({ socketPath, method, path, agent: false }).end();
      const [answer] = (await once(asked, 'response')) as [IncomingMessage];
      await pipeline(answer, response.writeHead(answer.statusCode ?? 500, answer.headers));
    };
    const relayed = relay();
    if (method === 'POST') this.forwarded.add(relayed);
    await relayed.finally(() => this.forwarded.delete(relayed));
  }
}
