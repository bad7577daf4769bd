/** `framewire monitor`: prints the daemon's events as they happen. */
import type { IncomingMessage } from 'node:http';
import { createInterface } from 'node:readline';
import type { Command } from 'commander';
import type { MonitorEvent } from '../management/events.js';
import { optionNames } from '../vlanhello/keepalive.js';
import { counted, printable, spaced } from '../wire/text.js';
import { type ClientOptions, jsonOption, open, socketOption } from './client.js';
import { paint } from './terminal.js';

function describe(event: MonitorEvent): string {
  switch (event.event) {
    case 'up':
      return `${event.kind} ${event.name} ${paint('green', 'up')}`;
    case 'down':
      return `${event.kind} ${event.name} ${paint('red', `down: ${event.reason}`)}  ${printable(event.detail)}`;
    case 'notice':
      return `${event.kind} ${event.name}  ${printable(event.detail)}`;
    case 'switchover':
      return `pseudowire ${event.name} uses its ${event.to}, to ${event.peer ?? ''}  ${printable(event.detail)}`;
    case 'message': {
      const { message } = event;
      if ('ldp' in message) return `peer ${event.name} ${event.direction} ${printable(message.ldp.join(' | '))}`;
      const avps = 'error' in message ? [] : message.avps.map(({ name, value }) => `${spaced(name)} ${value}`);
      const head = 'error' in message ? message.error : `${message.type} Ns ${message.ns} Nr ${message.nr}`;
      return `peer ${event.name} ${event.direction} ${printable([head, ...avps].join('; '))}`;
    }
    case 'topology': {
      const changed = optionNames(event.deltaOptions).join(', ');
      return [`port ${event.name} ${event.topology} (${event.number})`, event.neighbor?.mac, changed]
        .filter(Boolean)
        .join('  ');
    }
    case 'reload':
      return `reloaded, with ${counted(event.changes, 'change')}`;
    case 'reload-refused':
      return `reload refused: ${printable(event.errors.join(' '))}`;
    case 'restart':
      return `restarted: version ${event.version} has taken over, as process ${event.pid}`;
    case 'restart-failed':
      return `restart failed: ${printable(event.errors.join(' '))}`;
    case 'missed':
      return `this monitor was too slow, and missed ${counted(event.events, 'event')}`;
  }
}

async function printEvents(input: IncomingMessage, json: boolean): Promise<void> {
  const lines = createInterface({ input }).on('error', () => undefined);
  lines.on('line', (line) => {
    const event = JSON.parse(line) as MonitorEvent;
    const description = event.description ? paint('dim', `  (${printable(event.description)})`) : '';
    console.log(json ? line : `${paint('dim', event.time)} ${describe(event)}${description}`);
  });
  await new Promise((resolve) => input.on('close', resolve));
}

export function register(program: Command): void {
  program
    .command('monitor')
    .description('print events as they happen')
    .addOption(jsonOption())
    .addOption(socketOption())
    .action(async ({ json, socket }: ClientOptions) => {
      const connect = () => open(socket, 'GET', '/v1/events');
      let input: IncomingMessage | undefined = await connect();
      console.error('Watching. Ctrl-C stops.');
      // A restart ends the stream, and the new daemon then answers at the same socket.
      while (input) {
        await printEvents(input, json ?? false);
        input = await connect().catch(() => undefined);
        if (input) console.error('Connected to the daemon again. Any events in between were missed.');
      }
      throw new Error('The daemon has stopped.');
    });
}
