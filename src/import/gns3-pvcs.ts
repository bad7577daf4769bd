/** Follows the mappings of GNS3's switches, across the links between switches, to find each PVC from end to end. */
import type { Draft } from './draft.js';
import { type Circuit, type Mapping, portLabel, type Switch, type SwitchPort } from './gns3-topology.js';

export interface Pvc {
  /** Both ends are on ports that do not lead to another switch. */
  ends: [Circuit, Circuit];
  /** The switches that it crosses, in order. */
  switches: Switch[];
  /** It crosses a suspended link between two switches. */
  suspended: boolean;
  line: number | undefined;
}

/** For each port and DLCI: the mapping that uses it, and the circuit at that mapping's other end. */
type Table = Map<SwitchPort, Map<number, { mapping: Mapping; exit: Circuit }>>;

const entryOf = (table: Table, { port, dlci }: Circuit) => table.get(port)?.get(dlci);
const isSame = (one: Circuit, other: Circuit) => one.port === other.port && one.dlci === other.dlci;
const circuitLabel = ({ port, dlci }: Circuit) => `DLCI ${dlci} on ${portLabel(port)}`;

export const leadsToSwitch = (port: SwitchPort): boolean => port.link?.far.kind === 'switch';

function leaveOut({ ends, line }: Mapping, reason: string, draft: Draft): void {
  const written = ends.map(({ port, dlci }) => `${port.number}:${dlci}`).join(' = ');
  draft.remark(line, `The mapping ${written} of ${ends[0].port.owner.name} is left out: ${reason}.`);
}

/** Enters a mapping, unless it repeats or contradicts an earlier one. In GNS3 too, the earlier of the two holds. */
function enter(table: Table, mapping: Mapping, draft: Draft): boolean {
  const [one, other] = mapping.ends;
  const known = entryOf(table, one);
  if (known && isSame(known.exit, other)) return false;
  const taken = mapping.ends.find((end) => entryOf(table, end));
  if (taken || isSame(one, other)) {
    leaveOut(mapping, taken ? `${circuitLabel(taken)} is already mapped` : 'it maps a DLCI to itself', draft);
    return false;
  }
  for (const [{ port, dlci }, exit] of [mapping.ends, [other, one] as const]) {
    const entries = table.get(port) ?? new Map<number, { mapping: Mapping; exit: Circuit }>();
    table.set(port, entries.set(dlci, { mapping, exit }));
  }
  return true;
}

/** The way of a frame from `start`. It cannot loop, since a circuit has one mapping and a port has one link at most. */
function follow(table: Table, start: Circuit): { path: Mapping[]; last: Circuit; suspended: boolean } {
  const path: Mapping[] = [];
  let [last, suspended] = [start, false];
  for (let entry = entryOf(table, last); entry; entry = entryOf(table, last)) {
    path.push(entry.mapping);
    last = entry.exit;
    const { link } = last.port;
    if (link?.far.kind !== 'switch') break;
    suspended ||= link.suspended;
    last = { port: link.far, dlci: last.dlci };
  }
  return { path, last, suspended };
}

/** Returns each PVC once. A mapping that is part of none gets a remark. */
export function findPvcs(switches: Switch[], draft: Draft): Pvc[] {
  const table: Table = new Map();
  const unused = new Set(switches.flatMap((each) => each.mappings).filter((mapping) => enter(table, mapping, draft)));
  const pvcs: Pvc[] = [];
  for (const mapping of unused) {
    const start = mapping.ends.find(({ port }) => !leadsToSwitch(port));
    if (!start) continue;
    const { path, last, suspended } = follow(table, start);
    for (const each of path) {
      unused.delete(each);
      if (leadsToSwitch(last.port))
        leaveOut(each, `its PVC arrives as ${circuitLabel(last)}, which is not mapped`, draft);
    }
    if (leadsToSwitch(last.port)) continue;
    pvcs.push({
      ends: [start, last],
      switches: path.map(({ ends }) => ends[0].port.owner),
      suspended,
      line: mapping.line,
    });
  }
  for (const mapping of unused) leaveOut(mapping, 'its PVC runs between switches and reaches no router', draft);
  return pvcs;
}
