import type { Command } from 'commander';
import { printable, spaced } from '../wire/text.js';
import { call, type ClientOptions, jsonOption, socketOption, target, targetArgument } from './client.js';
import { paint, printJson } from './terminal.js';

type Value = string | number | boolean | Value[] | { [key: string]: Value };

const isTree = (value: Value) =>
  typeof value === 'object' && Object.values(value).some((each) => typeof each === 'object');

function text(value: Value): string {
  if (typeof value === 'boolean') return value ? 'yes' : 'no';
  if (typeof value !== 'object') return printable(String(value));
  const parts = Array.isArray(value)
    ? value.map(text)
    : Object.entries(value).map(([key, each]) => `${spaced(key)} ${text(each)}`);
  return parts.join(', ') || 'none';
}

function* lines(tree: Record<string, Value>, indent: string): Generator<string> {
  for (const [key, value] of Object.entries(tree)) {
    const label = `${indent}${spaced(key)}:`;
    if (key === 'changes') {
      yield label;
      for (const change of value as Record<string, Value>[]) yield `  ${Object.values(change).map(text).join('  ')}`;
    } else if (key === 'state' && !indent)
      yield label.padEnd(22) + paint(value === 'up' ? 'green' : 'red', text(value));
    else if (isTree(value) || (text(value).length > 76 && typeof value === 'object' && !Array.isArray(value))) {
      yield label;
      yield* lines(value as Record<string, Value>, `${indent}  `);
    } else yield `${label.padEnd(21)} ${text(value)}`;
  }
}

export function register(program: Command): void {
  program
    .command('show')
    .description('show what was negotiated, the counters and the last changes of a port, peer or pseudowire')
    .addArgument(targetArgument())
    .addOption(jsonOption())
    .addOption(socketOption())
    .action(async (names: string[], { json, socket }: ClientOptions) => {
      const { kind, name, path } = await target(socket, names);
      const details = await call<Record<string, Value>>(socket, 'GET', path);
      if (json) return printJson(details);
      delete details.name;
      console.log([paint('bold', `${kind} ${name}`), ...lines(details, '')].join('\n'));
    });
}
