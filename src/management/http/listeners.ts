/** The daemon's two HTTP listeners, the management socket and the metrics port, through reloads and restarts. */
import { unlinkSync } from 'node:fs';
import type { Server } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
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

/** Milliseconds for which a daemon that has handed over keeps the connections that it had accepted. */
const lingerTime = 2000;

function removeSocket({ api, settings }: Servers): void {
  try {
    if (api && settings) unlinkSync(settings.socket);
  } catch {
    // Someone else has removed it, or its folder.
  }
}

/** Requests that are under way, such as the reload that moved the socket, are still answered. */
function closeUnshared(servers: Servers, kept: Servers): void {
  if (servers.api !== kept.api) removeSocket(servers);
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
    removeSocket(this.current);
    for (const server of this.servers) server.close().closeAllConnections();
    this.current = this.next = {};
  }

  /** For a new daemon: the management socket, and then the metrics port if there is one. They stay ours. */
  descriptors(): number[] {
    return this.servers.map((server) => (server as Server & { _handle: { fd: number } })._handle.fd);
  }

  /** Serves on what the old daemon's {@link descriptors} gave. Connections that have come meanwhile are still queued. */
  adopt(settings: Settings, [api, metrics]: number[]): void {
    const serve = (routes: Routes, fd?: number) => (fd === undefined ? fd : createHttpServer(routes).listen({ fd }));
    this.current = this.next = {
      settings,
      api: serve(this.routes.api, api),
      public: serve(this.routes.public, metrics),
    };
  }

  /**
   * Leaves new connections to the new daemon at once. Resolves when those that were accepted here have ended. They are
   * cut off a little after `answered` has resolved.
   */
  async leave(answered: Promise<void>): Promise<void> {
    const { servers } = this;
    this.current = this.next = {};
    const ended = Promise.all(servers.map((server) => new Promise((resolve) => server.close(resolve))));
    await answered;
    await Promise.race([ended, sleep(lingerTime)]);
    for (const server of servers) server.closeAllConnections();
  }

  private get servers(): Server[] {
    return [this.current.api, this.current.public].flatMap((server) => (server?.listening ? server : []));
  }
}
