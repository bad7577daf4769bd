/** The daemon's two HTTP listeners, the management socket and the metrics port, as reloads open, move and close them. */
import type { Server } from 'node:http';
import { isDeepStrictEqual } from 'node:util';
import type { Config } from '../../config/config.js';
import { listenOnSocket, listenOnTcp } from './listen.js';
import { createHttpServer, type Routes } from './server.js';

type Settings = Config['management'];

interface Servers {
  settings?: Settings;
  api?: Server | undefined;
  public?: Server | undefined;
}

/** Requests that are under way, such as the reload that moved the socket, are still answered. */
function closeUnshared(servers: Servers, kept: Servers): void {
  for (const key of ['api', 'public'] as const) if (servers[key] !== kept[key]) servers[key]?.close();
}

export class Listeners {
  private current: Servers = {};
  private next: Servers = {};

  constructor(private readonly routes: { api: Routes; public: Routes }) {}

  /** Opens what `settings` need beside the listeners in use. `commit` or `rollBack` must follow, even if it throws. */
  async prepare(settings: Settings): Promise<void> {
    const { socket, metrics } = settings;
    const before = this.current.settings;
    const next = (this.next = { ...this.current, settings });
    if (before?.socket !== socket) next.api = await listenOnSocket(createHttpServer(this.routes.api), socket);
    if (isDeepStrictEqual(before?.metrics, metrics)) return;
    // Our own listener would stand in the way of a wider or narrower one on the same port.
    if (before?.metrics && metrics && before.metrics.port === metrics.port)
      this.current.public?.close().closeAllConnections();
    next.public = metrics ? await listenOnTcp(createHttpServer(this.routes.public), metrics) : undefined;
  }

  commit(): void {
    closeUnshared(this.current, this.next);
    this.current = this.next;
  }

  async rollBack(): Promise<void> {
    const { current } = this;
    closeUnshared(this.next, current);
    this.next = current;
    const metrics = current.settings?.metrics;
    if (metrics && !current.public?.listening)
      current.public = await listenOnTcp(createHttpServer(this.routes.public), metrics);
  }

  close(): void {
    for (const server of [this.current.api, this.current.public]) server?.close().closeAllConnections();
    this.current = {};
  }
}
