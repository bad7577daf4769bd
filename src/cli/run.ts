/** `framewire run`: the daemon, in the foreground. */
import { resolve } from 'node:path';
import { setFlagsFromString } from 'node:v8';
import { type Command, Option } from 'commander';
import { defaultConfigFile } from '../config/config.js';
import { daemonSignals, takeOverOption } from '../management/restart/messages.js';
import { configOption, fileArgument, namedFile } from './config-file.js';

export function register(program: Command): void {
  program
    .command('run')
    .description('run the gateway in the foreground; SIGHUP reloads, SIGTERM tells the peers and stops')
    .addArgument(fileArgument())
    .addOption(configOption())
    .addOption(new Option(takeOverOption).hideHelp())
    .action(
      async (argument: string | undefined, { config, takeOver = false }: { config?: string; takeOver?: boolean }) => {
        const file = resolve(namedFile(argument, config) ?? defaultConfigFile);
        // V8 would let the garbage of scrapes and reloads grow to three times what is alive.
        setFlagsFromString('--heap-growing-percent=40');
        const loading = import('../management/service.js').then(({ Service }) => new Service(file, takeOver));
        // The handlers are in place before the daemon is, since these signals would otherwise kill the process.
        for (const signal of daemonSignals)
          process.on(signal, () => void loading.then((service) => service.signal(signal), Boolean));
        await (await loading).started();
      },
    );
}
