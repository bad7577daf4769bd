/**
 * The old daemon's side of `framewire restart`. take-over.ts is the other side, and messages.ts has the conversation.
 * Until the commit nothing has been given up, so after any failure the old daemon simply resumes.
 */
import { readdirSync } from 'node:fs';
import { setImmediate } from 'node:timers/promises';
import type { Change } from '../../config/plan.js';
import { interruptedByRestart, releaseGateway, saveGateway } from '../../gateway/handover/handover.js';
import { errorText } from '../../wire/text.js';
import type { Daemon } from '../daemon.js';
import type { Log } from '../log.js';
import { version } from '../version.js';
import { saveDaemon } from './daemon-state.js';
import { conversationVersion, type Messages, RestartFailure } from './messages.js';
import { RequestGate } from './request-gate.js';
import { Successor } from './successor.js';

/**
 * `pid` is that of the new daemon, if it has taken over. With `errors` as well, something failed after that, such as
 * applying the file. `stopped` says that the new daemon failed after the commit, so that no daemon is left.
 */
export type RestartOutcome =
  | { version: string; workers: number; changes: Change[]; pid?: number }
  | { errors: string[]; version?: string; pid?: number; stopped?: true };

/** Milliseconds that the new daemon has for each step, by the number of ports and pseudowires. */
const timeouts = {
  prepare: (entries: number) => 30_000 + 2 * entries,
  // LMI and control messages wait meanwhile. A router allows 10 s for an answer, and a peer with our defaults 6 s.
  restore: (entries: number) => Math.max(4000, entries / 4),
  // Frames wait meanwhile. BFD's default detection time is 900 ms, of which one interval may have passed already.
  import: (entries: number) => 500 + entries / 20,
  finish: (entries: number) => 60_000 + 2 * entries,
};

interface Ending {
  errors: string[];
  started: boolean;
}

/** The new daemon ends with the first process, so nothing that is left of the old gateway may end that process. */
function surviveExceptions(log: Log): void {
  process.on('uncaughtException', (error) => log.write('error', 'internal error', { stack: error.stack }));
}

const errorsOf = (error: unknown) => (error instanceof RestartFailure ? error.errors : [errorText(error)]);

export class Restarter {
  readonly gate = new RequestGate();
  /** The restart or dry run that is under way. It never rejects. */
  underWay: Promise<unknown> | undefined;
  /** From the commit on. The gateway then belongs to another process. */
  handedOver = false;

  /** The new daemon, until the commit. */
  private candidate: Successor | undefined;
  private cancelled = false;
  private markRetired: () => void = () => undefined;
  /** Resolves when this daemon has handed over and has answered its last request. */
  readonly retired = new Promise<void>((resolve) => (this.markRetired = resolve));

  constructor(private readonly daemon: Daemon) {}

  /** Never rejects: whatever goes wrong is in the outcome. The gate lets in one restart at a time. */
  restart(dryRun: boolean): Promise<RestartOutcome> {
    this.gate.holdReloads();
    const outcome = this.daemon.reloader.inTurn(() => this.attempt(dryRun));
    this.underWay = outcome.then(() => (this.underWay = undefined));
    return outcome;
  }

  /** For a shutdown before the commit. Resolves when this daemon runs its gateway again. */
  async cancel(): Promise<void> {
    this.cancelled = true;
    if (!this.candidate) return;
    this.candidate.kill();
    await this.underWay;
  }

  private get entries(): number {
    const { ports, pseudowires } = this.daemon.gateway;
    return ports.size + pseudowires.size;
  }

  private async attempt(dryRun: boolean): Promise<RestartOutcome> {
    const { gateway, file, lifeline, log } = this.daemon;
    try {
      this.checkNotCancelled();
      const successor = (this.candidate = new Successor(file, lifeline.daemonEnd()));
      if (!dryRun) log.write('info', 'restarting', { version, pid: process.pid, newPid: successor.pid });
      const { release, workers, changes } = await this.prepare(successor);
      const plan = { version: release, workers, changes: merged(interruptedByRestart(gateway), changes) };
      if (dryRun) return plan;
      const { errors, started } = await this.handOver(successor, release);
      if (!started) return { errors, stopped: true };
      return errors.length > 0 ? { errors, version: release, pid: successor.pid } : { ...plan, pid: successor.pid };
    } catch (error) {
      const errors = this.cancelled ? ['The daemon is stopping.'] : errorsOf(error);
      if (!dryRun) this.reportFailure(errors);
      return { errors };
    } finally {
      this.candidate?.kill();
      this.candidate = undefined;
      // The immediate comes after `underWay` has been cleared, so a restart that has waited can set it again.
      if (!this.handedOver) void setImmediate().then(() => this.gate.release());
    }
  }

  private prepare(successor: Successor): Promise<Messages['prepared']> {
    const sources = this.daemon.gateway.config?.sources ?? {};
    const offer = { version: conversationVersion, sources, openFiles: readdirSync('/proc/self/fd').length };
    const ask = () => successor.channel.send('offer', offer);
    return successor.step(ask, 'prepared', 'starting', timeouts.prepare(this.entries));
  }

  private async handOver(successor: Successor, release: string): Promise<Ending> {
    const { gateway, platform } = this.daemon;
    await this.gate.holdEverything();
    platform.suspend();
    try {
      gateway.dataplane.suspend();
      await this.transfer(successor);
      this.checkNotCancelled();
    } catch (error) {
      successor.kill();
      gateway.dataplane.resume();
      platform.resume();
      throw error;
    }
    return this.commit(successor, release);
  }

  private async transfer(successor: Successor): Promise<void> {
    const { daemon, entries } = this;
    const { channel } = successor;
    const state = { gateway: saveGateway(daemon.gateway) };
    await successor.step(
      () => channel.send('state', state),
      'restored',
      'restoring the state',
      timeouts.restore(entries),
    );

    const listeners = daemon.listeners.descriptors();
    const body = { listeners: listeners.length, daemon: saveDaemon(daemon) };
    // Frames wait in the kernel's buffers from here until the new engine starts.
    const engine = daemon.gateway.dataplane.handOver();
    const attached = { octets: engine.state, descriptors: [...listeners, ...engine.descriptors] };
    const ask = () => channel.sendWith('engine', body, attached);
    await successor.step(ask, 'imported', 'taking the sockets over', timeouts.import(entries));
  }

  private async commit(successor: Successor, release: string): Promise<Ending> {
    const { daemon, gate, entries } = this;
    const { channel, pid } = successor;
    const last = { errors: [] as string[], socket: daemon.gateway.config?.management.socket ?? '' };
    const failed = (error: unknown) => void last.errors.push(...errorsOf(error));
    this.candidate = undefined;
    this.handedOver = true;
    surviveExceptions(daemon.log);
    daemon.lifeline.handOver(successor, this.retired);
    try {
      daemon.platform.run(() => releaseGateway(daemon.gateway));
    } catch (error) {
      // There is no way back, so the new daemon must get its turn whatever has happened here.
      daemon.crashed(error);
    }

    // This process answers /readyz until the new one does.
    const start = () => channel.send('commit', {});
    await successor.step(start, 'started', 'starting to forward', timeouts.finish(entries)).catch(failed);
    const started = last.errors.length === 0;
    if (started) daemon.events.publish({ event: 'restart', version: release, pid });
    else {
      // A new daemon that hangs would hold the sockets for ever. Its end lets a supervisor start the gateway again.
      successor.kill();
      this.reportFailure(last.errors);
    }
    gate.endStreams();
    daemon.retire();
    void daemon.listeners.leave(gate.commandsAnswered()).then(this.markRetired);
    if (started) {
      const ask = () => channel.send('retired', {});
      const finished = successor.step(ask, 'finished', 'applying the file', timeouts.finish(entries));
      await finished.then(({ errors, socket }) => Object.assign(last, { errors, socket }), failed);
    }
    channel.end();
    gate.release(last.socket);
    return { errors: last.errors, started };
  }

  private reportFailure(errors: string[]): void {
    this.daemon.log.write('error', 'restart failed', { errors });
    this.daemon.events.publish({ event: 'restart-failed', errors });
  }

  private checkNotCancelled(): void {
    if (this.cancelled) throw new Error('The restart was cancelled.');
  }
}

/** The changes of the file, after what the restart itself interrupts. An entry that is in both is listed once. */
function merged(interrupted: Change[], ofFile: Change[]): Change[] {
  const key = ({ kind, name }: Change) => `${kind} ${name}`;
  const listed = new Set(ofFile.filter(({ interrupts }) => interrupts).map(key));
  return [...interrupted.filter((change) => !listed.has(key(change))), ...ofFile];
}
