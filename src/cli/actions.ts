/** The commands by which an operator acts on a running gateway without changing its configuration. */
import { Argument, type Command } from 'commander';
import { type LegRole, legRoles, logLevels } from '../config/config.js';
import type { Status } from '../management/views/status.js';
import { printable } from '../wire/text.js';
import { call, type ClientOptions, jsonOption, pathOf, socketOption, target, targetArgument } from './client.js';
import { printJson } from './terminal.js';

const actions = {
  disable: [
    'take a port, peer, pseudowire, BGP session or VPLS down until it is enabled or the daemon is stopped',
    'is disabled',
  ],
  enable: ['let a disabled one come up again', 'is enabled'],
  reset: ['take one down and bring it up afresh; a VPLS only forgets its stations', 'was reset'],
} as const;

function switchOutcome({ name, inUse, peer, legs }: Status['pseudowires'][number], to: LegRole): string {
  if (inUse === to) return `The pseudowire ${name} uses its ${to}, to ${peer ?? ''}.`;
  const obstacle = legs?.find(({ role }) => role === to)?.detail ?? '';
  return `The pseudowire ${name} prefers its ${to}, but cannot use it yet. ${printable(obstacle)}`;
}

export function register(program: Command): void {
  for (const [action, [description, done]] of Object.entries(actions)) {
    program
      .command(action)
      .description(description)
      .addArgument(targetArgument())
      .addOption(socketOption())
      .action(async (names: string[], { socket }: ClientOptions) => {
        const { kind, name, path } = await target(socket, names);
        await call(socket, 'POST', `${path}/${action}`);
        console.log(`The ${kind} ${name} ${done}.`);
      });
  }

  program
    .command('switch')
    .description("move a pseudowire's frames to its backup and keep them there, or move them back to its primary")
    .argument('<pseudowire>', "the pseudowire's name")
    .addArgument(new Argument('<leg>', 'the leg to prefer until the next switch').choices(legRoles))
    .addOption(socketOption())
    .action(async (name: string, to: LegRole, { socket }: ClientOptions) => {
      console.log(switchOutcome(await call(socket, 'POST', `${pathOf('pseudowire', name)}/switch?to=${to}`), to));
    });

  program
    .command('log-level')
    .description('show or change the level of the log')
    .addArgument(new Argument('[level]', 'the new level').choices(logLevels))
    .addOption(jsonOption())
    .addOption(socketOption())
    .action(async (level: string | undefined, { json, socket }: ClientOptions) => {
      const now = await call<{ level: string }>(socket, level ? 'POST' : 'GET', `/v1/log?level=${level ?? ''}`);
      if (json) printJson(now);
      else console.log(now.level);
    });

  program
    .command('trace')
    .description("write a peer's control messages to the log and to monitor")
    .argument('<peer>', "the peer's name")
    .addArgument(new Argument('[switch]', 'whether to trace').choices(['on', 'off']).default('on'))
    .addOption(socketOption())
    .action(async (peer: string, state: string, { socket }: ClientOptions) => {
      await call(socket, 'POST', `${pathOf('peer', peer)}/trace?on=${String(state === 'on')}`);
      console.log(`Tracing of peer ${peer} is ${state}.`);
    });
}
