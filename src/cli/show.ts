/** `framewire show`: prints the details of one entry, or a list, as text or JSON. */
import type { Command } from 'commander';
import { printable, spaced } from '../wire/text.js';
import { call, type ClientOptions, jsonOption, kinds, pathOf, socketOption, target } from './client.js';
import { paint, printJson, wrap } from './terminal.js';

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

type Tree = Record<string, Value>;

const isList = (value: Value): value is Tree[] => Array.isArray(value) && typeof value[0] === 'object';

/** A column for each key that any row has. A sentence goes on a line of its own. */
function* table(rows: Tree[], indent: string): Generator<string> {
  const keys = [...new Set(rows.flatMap((row) => Object.keys(row)))].filter(
    (key) => !['detail', 'warning', 'since'].includes(key),
  );
  const cells = [keys.map(spaced), ...rows.map((row) => keys.map((key) => text(row[key] ?? '')))];
  const widths = keys.map((_, column) => cells.reduce((widest, row) => Math.max(widest, row[column]?.length ?? 0), 0));
  for (const [index, row] of cells.entries()) {
    const line =
      indent +
      row
        .map((cell, column) => cell.padEnd(widths[column] ?? 0))
        .join('  ')
        .trimEnd();
    yield index === 0 ? paint('dim', line) : line;
    const { detail, warning } = rows[index - 1] ?? {};
    yield* wrap(text(detail ?? warning ?? ''), indent.length + 4);
  }
}

/** What `show` lists when it is given just this word, and what it says of an empty list. */
const listings: Partial<Record<string, string>> = {
  vpls: 'No VPLS is configured.',
  bgp: 'No BGP neighbour is configured.',
  ldp: 'No LDP neighbour is heard.',
  neighbors: 'No switch is heard on any port with vlanhello.',
};

function* lines(tree: Record<string, Value>, indent: string): Generator<string> {
  for (const [key, value] of Object.entries(tree)) {
    const label = `${indent}${spaced(key)}:`;
    if (key === 'changes') {
      yield label;
      for (const change of value as Record<string, Value>[]) yield `  ${Object.values(change).map(text).join('  ')}`;
    } else if (key === 'forwarding' && !indent) {
      const { by = '', why } = value as Tree;
      yield `${label.padEnd(22)}in the ${text(by)}`;
      if (why) yield* wrap(text(why), 22);
    } else if (key === 'state' && !indent)
      yield label.padEnd(22) + paint(value === 'up' ? 'green' : 'red', text(value));
    else if (isList(value)) {
      yield label;
      yield* table(value, `${indent}  `);
    } else if (isTree(value) || (text(value).length > 76 && typeof value === 'object' && !Array.isArray(value))) {
      yield label;
      yield* lines(value as Record<string, Value>, `${indent}  `);
    } else yield `${label.padEnd(21)} ${text(value)}`;
  }
}

export function register(program: Command): void {
  program
    .command('show')
    .description(
      'show what was negotiated, the counters and the last changes of one thing, or list neighbours and stations',
    )
    .argument(
      '<[kind] name...>',
      `${kinds.join(', ')}, and a name; or macs and a VPLS; or just ${Object.keys(listings).join(', ')}`,
    )
    .addOption(jsonOption())
    .addOption(socketOption())
    .action(async (names: string[], { json, socket }: ClientOptions) => {
      const [word = '', second] = names;
      const empty = second === undefined ? listings[word] : word === 'macs' ? 'No station is learned.' : undefined;
      if (typeof empty === 'string') {
        const listed = await call<Tree>(
          socket,
          'GET',
          second === undefined ? `/v1/${word}` : `${pathOf('vpls', second)}/macs`,
        );
        if (json) return printJson(listed);
        const rows = listed[word] as Tree[];
        const more = Number(listed.total) - rows.length;
        return console.log(
          rows.length > 0
            ? [...table(rows, ''), ...(more > 0 ? [`${more} more are not shown.`] : [])].join('\n')
            : empty,
        );
      }
      const { kind, name, path } = await target(socket, names);
      const details = await call<Record<string, Value>>(socket, 'GET', path);
      if (json) return printJson(details);
      delete details.name;
      console.log([paint('bold', `${kind} ${name}`), ...lines(details, '')].join('\n'));
    });
}
