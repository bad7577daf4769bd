/** What the process of `framewire run` does: it starts a daemon or takes one over, and acts on signals. */
import { BadConfiguration, Daemon } from './daemon.js';
import { FirstProcess, LaterProcess, type Lifeline } from './restart/lifeline.js';
import type { DaemonSignal } from './restart/messages.js';
import { takeOver } from './restart/take-over.js';

/** EX_CONFIG of sysexits.h. The unit names it in RestartPreventExitStatus. */
const badConfigurationStatus = 78;

/** Children inherit these variables, so the process ID is compared too. Before version 248, systemd does not give it. */
function startedBySystemd(): boolean {
  const { SYSTEMD_EXEC_PID: pid, INVOCATION_ID: invocation, NOTIFY_SOCKET: notify } = process.env;
  return pid === undefined ? Boolean(invocation && (notify ?? process.ppid === 1)) : Number(pid) === process.pid;
}

export class Service {
  private readonly lifeline: Lifeline;
  /** It is dropped after a hand-over, so that the first process can free the gateway. */
  private daemon: Promise<Daemon> | undefined;
  /** A start does not go on waiting for a file that hangs once this is set. */
  private stopAsked = false;

  constructor(file: string, takesOver: boolean) {
    const later = takesOver ? new LaterProcess((signal) => void this.signal(signal)) : undefined;
    this.lifeline = later ?? new FirstProcess();
    this.daemon = later ? takeOver(file, later) : Daemon.start(file, this.lifeline, () => this.stopAsked);
  }

  /** Rejects if the daemon cannot start, except that systemd is told by the exit status not to retry a bad file. */
  async started(): Promise<void> {
    const daemon = await this.daemon?.catch((error: unknown) => {
      if (!(error instanceof BadConfiguration && startedBySystemd())) throw error;
      // The prefix gives a line the journal's priority "error".
      console.error(process.env.JOURNAL_STREAM ? error.message.replace(/^/gm, '<3>') : error.message);
      process.exitCode = badConfigurationStatus;
    });
    void daemon?.restarter.retired.then(() => (this.daemon = undefined));
  }

  /** A signal that comes before the daemon is ready waits for it. */
  async signal(signal: DaemonSignal): Promise<void> {
    this.stopAsked ||= signal !== 'SIGHUP';
    const daemon = await this.daemon?.catch(() => null);
    if (daemon === null) return;
    // A reload waits until it is known which daemon must run it. A shutdown cancels the restart instead.
    while (signal === 'SIGHUP' && daemon?.restarter.underWay) await daemon.restarter.underWay;
    if (!daemon || daemon.restarter.handedOver) return this.lifeline.passOn(signal);
    if (!daemon.ready) return;
    if (signal === 'SIGHUP') return void daemon.reloader.reload(false);
    await daemon.stop();
    process.exit(0);
  }
}
