/**
 * Keeps the process that was started as `framewire run` the one to signal and to wait for, however many restarts follow.
 *
 * The first process holds one end of a socket pair, the lifeline, and each later daemon inherits the other end. Once it
 * has handed over, the first process only relays. It runs the oldest release of all, so what follows can never change.
 *
 * To the daemon goes one octet for each signal, which is the signal's number. Only the daemon in charge reads them, so a
 * signal that comes in the middle of a hand-over waits in the socket. To the first process go lines of JSON: {@link Report}.
 */
import { type OnReadOpts, Socket, type SocketConstructorOpts } from 'node:net';
import { constants } from 'node:os';
import { createInterface } from 'node:readline';
import { setImmediate } from 'node:timers/promises';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { addon } from '../../dataplane/addon.js';
import { notifySystemd } from '../../dataplane/host.js';
import { type DaemonSignal, daemonSignals, inherited } from './messages.js';

type Report =
  /** A message for systemd, which heeds only the first process. */
  | { type: 'notify'; message: string }
  /** This process is the daemon from now on. */
  | { type: 'daemon'; pid: number }
  /** A daemon ended while the one before it was still its parent. */
  | { type: 'exited'; pid: number; status: number }
  /** A daemon that has handed over got a signal, which is meant for the daemon in charge. */
  | { type: 'signal'; signal: DaemonSignal };

interface NextDaemon {
  pid: number;
  exited: Promise<number>;
}

/** A process's part in the lifeline. */
export interface Lifeline {
  /** Returns the end that the next daemon inherits. */
  daemonEnd(): number;
  /** Sends an sd_notify message. */
  notify(message: string): void;
  /** Puts `next` in charge. `retired` settles when this process has answered its last request. */
  handOver(next: NextDaemon, retired: Promise<void>): void;
  /** After `handOver`: sends a signal to the daemon in charge. */
  passOn(signal: DaemonSignal): void;
}

export class FirstProcess implements Lifeline {
  readonly notify = notifySystemd;

  private ends: { ours: Socket; theirs: number } | undefined;
  private daemon: number | undefined;
  private retired: Promise<void> | undefined;

  daemonEnd(): number {
    if (!this.ends) {
      // When a later daemon hands over and exits, its successor becomes our child, so that we learn how it ends.
      addon().adoptOrphans();
      const [fd, theirs] = addon().socketPair();
      this.ends = { ours: new Socket({ fd }), theirs };
      createInterface({ input: this.ends.ours }).on('line', (line) => this.receive(JSON.parse(line) as Report));
    }
    return this.ends.theirs;
  }

  handOver({ pid, exited }: NextDaemon, retired: Promise<void>): void {
    this.daemon = pid;
    this.retired = retired;
    void exited.then((status) => this.ended(pid, status));
    process.on('SIGCHLD', () => void this.reap());
    // The delay lets the last connections and timers of the old gateway go, since they keep it alive.
    void retired.then(() => setTimeout(freeMemory, 1500));
  }

  passOn(signal: DaemonSignal): void {
    this.ends?.ours.write(Buffer.of(constants.signals[signal]));
  }

  private receive(report: Report): void {
    switch (report.type) {
      case 'notify':
        return notifySystemd(report.message);
      case 'daemon':
        return void (this.daemon = report.pid);
      case 'exited':
        return void this.ended(report.pid, report.status);
      case 'signal':
        return this.passOn(report.signal);
    }
  }

  /** Node reaps only the children that it has started. It has the first turn, so that it can close its handle. */
  private async reap(): Promise<void> {
    await setImmediate();
    for (let child; (child = addon().reapChild());) void this.ended(child.pid, child.status);
  }

  private async ended(pid: number, status: number): Promise<void> {
    // A daemon names its successor before it exits. The lifeline is read between two immediates, so that has arrived.
    await setImmediate();
    await setImmediate();
    if (pid !== this.daemon) return;
    await this.retired;
    process.exit(status);
  }
}

/** Gives the old gateway's memory back to the system. An idle process would never collect it. */
function freeMemory(): void {
  setFlagsFromString('--expose-gc');
  const collect = runInNewContext('gc') as () => void;
  // Native memory is freed by finalizers after the first collection, and V8 shrinks its heap only at a later one.
  for (let pass = 0; pass < 3; pass++) {
    setTimeout(() => {
      collect();
      addon().trimMemory();
    }, 100 * pass);
  }
}

export class LaterProcess implements Lifeline {
  private socket: Socket | undefined;

  constructor(private readonly signalled: (signal: DaemonSignal) => void) {}

  /** Starts to take signals, once this process is the daemon in charge. */
  takeCharge(): void {
    // Only with `onread` does `pause` stop Node from reading ahead.
    const options: SocketConstructorOpts & { onread: OnReadOpts } = {
      fd: inherited.lifeline,
      onread: { buffer: Buffer.alloc(1), callback: (_, [number]) => this.receive(number) },
    };
    // The first process has been killed. To whoever killed it that is the daemon, so the daemon ends in the same way.
    const die = () => process.kill(process.pid, 'SIGKILL');
    this.socket = new Socket(options).on('error', die).on('end', die);
  }

  daemonEnd(): number {
    return inherited.lifeline;
  }

  notify(message: string): void {
    this.report({ type: 'notify', message });
  }

  handOver({ pid, exited }: NextDaemon, retired: Promise<void>): void {
    this.socket?.pause();
    this.report({ type: 'daemon', pid });
    void exited.then((status) => this.report({ type: 'exited', pid, status }));
    void retired.then(() => setImmediate()).then(() => process.exit(0));
  }

  passOn(signal: DaemonSignal): void {
    this.report({ type: 'signal', signal });
  }

  private receive(number: number | undefined): true {
    const signal = daemonSignals.find((name) => constants.signals[name] === number);
    if (signal) this.signalled(signal);
    return true;
  }

  private report(report: Report): void {
    this.socket?.write(`${JSON.stringify(report)}\n`);
  }
}
