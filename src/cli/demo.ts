/** `framewire demo`: runs the demonstration, in a network namespace of its own where one can be made. */
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { type Command, Option } from 'commander';

const framewire = fileURLToPath(new URL('../../bin/framewire.js', import.meta.url));

export function register(program: Command): void {
  program
    .command('demo')
    .description('run two gateways and two simulated routers in a private network namespace')
    .addOption(new Option('--inside').hideHelp())
    .action(async ({ inside }: { inside?: true }) => {
      const { runStory } = await import('./demo-story.js');
      if (inside) {
        (await import('../dataplane/host.js')).bringUp('lo');
        return runStory([framewire], 'ip');
      }
      const flags = ['-Urn', '-n'].find((each) => spawnSync('unshare', [each, 'true']).status === 0);
      if (!flags) {
        console.log(
          'No network namespace can be made here, so the demo uses UDP on loopback rather than IP protocol 115.\n',
        );
        return runStory([framewire], 'udp');
      }
      const child = spawn('unshare', [flags, process.execPath, framewire, 'demo', '--inside'], { stdio: 'inherit' });
      for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => child.kill());
      const [code] = (await once(child, 'exit')) as [number | null];
      process.exitCode = code ?? 1;
    });
}
