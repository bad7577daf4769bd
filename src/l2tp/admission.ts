/** Bounds what callers can cost before they have completed a handshake. */
import type { Connection, Environment } from './connection.js';

export class Admission {
  /** Connections that are not established, oldest first, with the source that each counts against. */
  private readonly unsettled = new Map<Connection, string>();
  private readonly bySource = new Map<string, Set<Connection>>();
  private second = -Infinity;
  private requests = 0;
  private readonly requestsBySource = new Map<string, number>();

  constructor(
    private readonly environment: Environment,
    private readonly evicted: () => void,
  ) {}

  /** Whether this second has room for another SCCRQ from `source`. */
  allowRequest(source: string): boolean {
    const { timers, settings } = this.environment;
    if (timers.now >= this.second + 1000) {
      this.second = timers.now;
      this.requests = 0;
      this.requestsBySource.clear();
    }
    const fromSource = this.requestsBySource.get(source) ?? 0;
    const { requestsPerSecond, requestsPerSecondPerSource } = settings.limits;
    if (this.requests >= requestsPerSecond || fromSource >= requestsPerSecondPerSource) return false;
    this.requests++;
    this.requestsBySource.set(source, fromSource + 1);
    return true;
  }

  /** Makes room by discarding the oldest, so that leftovers never lock out a peer that has started again. */
  add(connection: Connection): void {
    if (this.unsettled.has(connection)) return;
    const source = connection.ends.remote.address;
    const ofSource = this.bySource.get(source) ?? new Set();
    this.bySource.set(source, ofSource.add(connection));
    this.unsettled.set(connection, source);
    const { halfOpen, halfOpenPerSource } = this.environment.settings.limits;
    for (const oldest of ofSource) {
      if (ofSource.size <= halfOpenPerSource) break;
      this.evict(oldest);
    }
    for (const oldest of this.unsettled.keys()) {
      if (this.unsettled.size <= halfOpen) break;
      this.evict(oldest);
    }
  }

  delete(connection: Connection): void {
    const source = this.unsettled.get(connection);
    if (source === undefined) return;
    this.unsettled.delete(connection);
    const ofSource = this.bySource.get(source);
    ofSource?.delete(connection);
    if (ofSource?.size === 0) this.bySource.delete(source);
  }

  private evict(connection: Connection): void {
    if (connection.state !== 'closed') this.evicted();
    connection.discard();
  }
}
