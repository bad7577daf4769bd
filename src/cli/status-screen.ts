/** Lays out `status` within a number of lines, problems first. */
import type { CircuitConfig } from '../config/config.js';
import type { Status } from '../management/views/status.js';
import { printable } from '../wire/text.js';
import { age, paint, wrap } from './terminal.js';

interface Row {
  kind: string;
  name: string;
  state: string;
  since: string;
  what: string;
  description: string | undefined;
  /** Shown under the row. */
  detail: string | undefined;
}

const circuit = ({ port, dlci, vlan }: CircuitConfig) =>
  vlan ? `${port} VLAN ${vlan}` : dlci === undefined ? port : `${port} DLCI ${dlci}`;

/** Says what is amiss with a pseudowire that has a backup, or why its primary is not in use. */
function backupNote({ inUse, preferred, returnsIn, legs }: Status['pseudowires'][number]): string | undefined {
  const spare = legs?.find(({ role }) => role !== inUse);
  if (!spare) return undefined;
  const which = `The ${spare.role}, to ${spare.peer ?? ''},`;
  if (spare.state !== 'standby') return `${which} is ${spare.state}. ${spare.detail ?? ''}`;
  if (returnsIn) return `${which} works again, and frames go back to it in ${returnsIn} s.`;
  if (preferred === 'backup' && inUse === 'backup')
    return `${which} is in standby, because an operator chose the backup.`;
  return inUse === preferred ? undefined : `${which} is in standby. "framewire switch" moves the frames back to it.`;
}

function rowsOf({ ports, peers, pseudowires, bgp, vpls }: Status): Row[] {
  type Entry = Pick<Status['ports'][number], 'name' | 'description' | 'state' | 'reason' | 'detail' | 'since'> & {
    warning?: string | undefined;
  };
  const row = (
    kind: string,
    { name, description, state, reason, detail, since, warning }: Entry,
    ...what: unknown[]
  ): Row => ({
    kind,
    name,
    state: reason ? `${state}: ${reason}` : state,
    since,
    description,
    what: printable(what.filter(Boolean).join(', ')),
    detail: detail ?? warning,
  });
  return [
    ...ports.map((port) =>
      row(
        'port',
        port,
        port.link,
        port.lmi.type !== 'none' && `LMI ${port.lmi.type} ${port.lmi.role}`,
        port.vlanhello && `VlanHello ${port.vlanhello.looped ? 'looped' : port.vlanhello.state}`,
      ),
    ),
    ...peers.map((peer) => row('peer', peer, `${peer.address} over ${peer.transport}`, peer.dialect, peer.hostname)),
    ...pseudowires.map((each) =>
      row(
        'pseudowire',
        { ...each, warning: [backupNote(each), each.warning].filter(Boolean).join(' ') || undefined },
        `${circuit(each)} to ${each.to ? circuit(each.to) : (each.peer ?? '')}`,
        each.id !== undefined && `ID ${each.id}`,
        each.inUse && `on ${each.inUse}`,
        each.bfd && `BFD ${each.bfd}`,
      ),
    ),
    ...bgp.map((each) =>
      row(
        'bgp',
        each,
        each.address,
        `AS ${each.as}`,
        `${each.receivedRoutes} ${each.receivedRoutes === 1 ? 'route' : 'routes'}`,
      ),
    ),
    ...vpls.map((each) =>
      row(
        'vpls',
        each,
        `VE ID ${each.veIds.join(' and ')}`,
        `reaches ${each.reach.up} of ${each.reach.up + each.reach.down}`,
      ),
    ),
  ];
}

/** One row for each kind and reason, so that every sort of fault is on the screen before any is repeated. */
function grouped(rows: Row[]): Row[] {
  const groups = new Map<string, { first: Row; count: number }>();
  for (const row of rows) {
    const key = `${row.kind} ${row.state}`;
    const group = groups.get(key) ?? { first: row, count: 0 };
    groups.set(key, group);
    group.count++;
  }
  return [...groups.values()].map(({ first, count }) =>
    count > 1 ? { ...first, description: undefined, what: `and ${count - 1} more like it` } : first,
  );
}

function layOut(rows: Row[], columns: number): string[][] {
  const width = (key: 'kind' | 'name' | 'state') =>
    rows.reduce((widest, row) => Math.max(widest, row[key].length), 0) + 2;
  const [kind, name, state] = [width('kind'), width('name'), width('state')];
  return rows.map((row) => {
    const painted = paint(
      row.state === 'up' ? 'green' : row.state.endsWith('remote-standby') ? 'dim' : 'red',
      row.state.padEnd(state),
    );
    const rest = `${age(row.since).padStart(4)}  ${row.what}`.slice(0, Math.max(0, columns - kind - name - state - 1));
    const first = `${row.kind.padEnd(kind)}${paint('bold', row.name.padEnd(name))}${painted}${rest}`;
    const below = [row.description && `"${printable(row.description)}"`, row.detail];
    return [
      first,
      ...below.flatMap((text) => wrap(text ?? '', 4, Math.min(columns, 1000))).map((line) => paint('dim', line)),
    ];
  });
}

export function statusScreen(status: Status, { rows: height, columns }: { rows: number; columns: number }): string[] {
  const tally = (['ports', 'peers', 'pseudowires', 'bgp', 'vpls'] as const)
    .filter((kind) => status[kind].length > 0)
    .map((kind) => `${kind} ${status[kind].filter(({ state }) => state === 'up').length}/${status[kind].length}`);
  const head = [`${printable(status.node.hostname)} (${status.node.routerId})  up: ${tally.join(', ')}`, ''];
  const all = rowsOf(status);
  const [problems, fine] = [all.filter((row) => row.detail), all.filter((row) => !row.detail)];
  // One line is left for the footer and one for the prompt.
  const room = height - head.length - 2;
  const fitting = (rows: Row[]) => {
    let used = 0;
    return layOut(rows.slice(0, room), columns).filter((lines) => (used += lines.length) <= room);
  };

  const whole = fitting([...problems, ...fine]);
  if (whole.length === all.length) return [...head, ...whole.flat()];
  const shown = whole.length >= problems.length ? whole : fitting([...grouped(problems), ...fine]);
  return [
    ...head,
    ...shown.flat(),
    `${all.length - shown.length} more are not shown. "framewire status --all" lists them.`,
  ];
}
