/** Groups the status page's problems by kind and reason, as `framewire status` does, so that each is said once. */
import type { AnyPeer, AnyPort, AnyPseudowire } from '../../gateway/kinds.js';
import type { Watched } from '../../gateway/model/watched.js';

/** How many names stand for a group. */
const maxNames = 3;

interface Problem {
  state: 'down' | 'standby' | 'warning';
  reason?: string | undefined;
  detail: string | undefined;
}

export interface Cause<T extends Watched> extends Problem {
  key: string;
  members: T[];
}

function problemOf(down: Watched['down'], warning: string | undefined): Problem | undefined {
  if (down) return { ...down, state: down.reason === 'remote-standby' ? 'standby' : 'down' };
  return warning ? { state: 'warning', detail: warning } : undefined;
}

export const portProblem = (port: AnyPort) => problemOf(port.down, port.telnetWarning);
export const peerProblem = (peer: AnyPeer) => problemOf(peer.down, peer.fragments.warning);

export function pseudowireProblem({ down, warning, selection, legs, inUse }: AnyPseudowire): Problem | undefined {
  if (down || !selection) return problemOf(down, warning);
  const detail = legs.find((leg) => leg !== inUse)?.down?.detail;
  if (selection.inUse === 'backup') return { state: 'warning', reason: 'on the backup', detail };
  if (selection.health.backup === 'down') return { state: 'warning', reason: 'the backup is down', detail };
  return problemOf(down, warning);
}

/** The groups that are down come first, and among those the largest. A group has the detail of its first member. */
export function causesOf<T extends Watched>(all: T[], problemOf: (each: T) => Problem | undefined): Cause<T>[] {
  const causes = new Map<string, Cause<T>>();
  for (const each of all) {
    const problem = problemOf(each);
    if (!problem) continue;
    const { state, reason, detail } = problem;
    const key = `${each.kind}/${reason ?? state}`;
    const cause = causes.get(key) ?? { key, state, reason, detail, members: [] };
    causes.set(key, cause);
    cause.members.push(each);
  }
  const rank = ({ state }: Problem) => ['down', 'warning', 'standby'].indexOf(state);
  return [...causes.values()].sort((a, b) => rank(a) - rank(b) || b.members.length - a.members.length);
}

export function causeJson({ members, ...cause }: Cause<Watched>) {
  const names = members.slice(0, maxNames).map(({ name }) => name);
  return { ...cause, kind: members[0]?.kind, count: members.length, names };
}
