import { resolve } from 'node:path';
import { setFlagsFromString } from 'node:v8';
import type { Command } from 'commander';
import type { Daemon } from '../management/daemon.js';
import { configOption } from './client.js';

export function register(program: Command): void {
  program
    .command('run')
    .description('run the gateway in the foreground; SIGHUP reloads, SIGTERM tells the peers and stops')
    .addOption(configOption().makeOptionMandatory())
    .action(async ({ config }: { config: string }) => {
      // V8 would let the garbage of scrapes and reloads grow to three times what is alive.
      setFlagsFromString('--heap-growing-percent=40');
      const starting = import('../management/daemon.js').then(({ Daemon }) => Daemon.start(resolve(config)));
      // The handlers are in place before the daemon is, since these signals would otherwise kill the process.
      const on = (signal: NodeJS.Signals, action: (daemon: Daemon) => Promise<unknown>) =>
        process.on(signal, () => void starting.then((daemon) => daemon.ready && action(daemon), Boolean));
      const stop = (daemon: Daemon) => daemon.stop().then(() => process.exit(0));
      on('SIGHUP', (daemon) => daemon.reloader.reload(false));
      on('SIGTERM', stop);
      on('SIGINT', stop);
      await starting;
    });
}
