/** The command line: it gathers the commands and runs the one that is named. */
import { Command } from 'commander';
import { version } from '../management/version.js';
import { errorText } from '../wire/text.js';
import * as actions from './actions.js';
import * as capture from './capture.js';
import * as check from './check.js';
import * as decode from './decode.js';
import * as demo from './demo.js';
import * as doctor from './doctor.js';
import * as importing from './import.js';
import * as interop from './interop.js';
import * as monitor from './monitor.js';
import { guardOutput } from './output.js';
import * as ping from './ping.js';
import * as reload from './reload.js';
import * as restart from './restart.js';
import * as run from './run.js';
import * as show from './show.js';
import * as status from './status.js';

// Each command imports what is heavy only when it runs.
const commands = [
  demo,
  check,
  importing,
  run,
  reload,
  restart,
  status,
  show,
  monitor,
  doctor,
  ping,
  capture,
  decode,
  actions,
  interop,
];

export function createProgram(): Command {
  const program = new Command('framewire')
    .description('carry Frame Relay circuits across an IP network')
    .version(version);
  for (const { register } of commands) register(program);
  return program;
}

export async function main(argv: string[]): Promise<void> {
  const cancelGuard = guardOutput();
  const program = createProgram().hook('preAction', (_, command) => {
    // The daemon goes on forwarding when its log cannot be written, and counts the lines.
    if (command.name() === 'run') cancelGuard();
  });
  try {
    await program.parseAsync(argv);
  } catch (error) {
    console.error(errorText(error));
    process.exitCode = 1;
  }
}
