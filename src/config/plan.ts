/** The difference between two configurations, as the steps of a reload. */
import { isDeepStrictEqual } from 'node:util';
import type { Config, NeighborConfig, PeerConfig, PortConfig, PseudowireConfig, VplsConfig } from './config.js';
import { kebab } from './problems.js';

export interface Change {
  kind: 'settings' | 'port' | 'peer' | 'pseudowire' | 'bgp' | 'vpls';
  name: string;
  /** `update` happens in place. `restart` takes the thing down and brings it up as it is now configured. */
  action: 'add' | 'remove' | 'update' | 'restart';
  /** Whether frames that pass now may stop, for a while or for good. */
  interrupts: boolean;
  /** What differs, or which other change this follows from. */
  because: string[];
}

const differing = <T extends object>(before: T, after: T) =>
  [...new Set([...Object.keys(before), ...Object.keys(after)])].filter(
    (key) => !isDeepStrictEqual(before[key as keyof T], after[key as keyof T]),
  ) as (keyof T & string)[];

/** How one kind of entry takes a change of the keys that differ. `follows` names a change elsewhere that forces more. */
interface Rules<T> {
  restarts(keys: (keyof T & string)[], before: T, after: T): boolean;
  interrupts?(before: T, after: T): boolean;
  follows?(name: string, before: T): string | undefined;
}

function compare<T extends object>(
  kind: Change['kind'],
  before: Map<string, T>,
  after: Map<string, T>,
  rules: Rules<T>,
) {
  const changes: Change[] = [];
  for (const name of before.keys()) {
    if (!after.has(name)) changes.push({ kind, name, action: 'remove', interrupts: true, because: [] });
  }
  for (const [name, entry] of after) {
    const old = before.get(name);
    if (!old) {
      changes.push({ kind, name, action: 'add', interrupts: false, because: [] });
      continue;
    }
    const keys = isDeepStrictEqual(old, entry) ? [] : differing(old, entry);
    const cause = rules.follows?.(name, old);
    if (keys.length === 0 && !cause) continue;
    const restart = cause !== undefined || rules.restarts(keys, old, entry);
    const interrupts = restart || (rules.interrupts?.(old, entry) ?? false);
    const because = [...keys.filter((key) => key !== 'traits').map(kebab), ...(cause ? [cause] : [])];
    changes.push({ kind, name, action: restart ? 'restart' : 'update', interrupts, because });
  }
  return changes;
}

const portRules: Rules<PortConfig> = {
  restarts: (keys) => keys.includes('link') || keys.includes('headerLength'),
  interrupts: ({ lmi: before }, { lmi: after }) =>
    after.type !== 'none' && (before.type !== after.type || before.role !== after.role),
};

const identityKeys: (keyof PeerConfig)[] = [
  'signalling',
  'address',
  'localAddress',
  'transport',
  'port',
  'localPort',
  'match',
  'dialect',
];

const peerRules: Rules<PeerConfig> = {
  // Secrets change in place, but a connection cannot begin or cease to have nonces.
  restarts: (keys, before, after) =>
    keys.some((key) => identityKeys.includes(key)) ||
    before.secrets.length > 0 !== after.secrets.length > 0 ||
    (after.signalling === 'ldp' && (keys.includes('secrets') || before.ldp.dialect !== after.ldp.dialect)),
  interrupts: (before, after) =>
    before.mpls !== after.mpls ||
    (after.controlConnection && !before.signalled) ||
    (before.secrets.length > 0 && !before.secrets.some((secret) => after.secrets.includes(secret))),
};

const neighborRules: Rules<NeighborConfig> = { restarts: (keys) => keys.some((key) => key !== 'maxRoutes') };

const vplsRules: Rules<VplsConfig> = {
  restarts: () => false,
  interrupts(before, after) {
    const members = ({ sites }: VplsConfig) =>
      sites.flatMap(({ veId, circuits }) => circuits.map((each) => JSON.stringify([veId, each])));
    const kept = new Set(members(after));
    const harmless = ['ageing', 'macLimit', 'learning', 'sites'];
    return (
      differing(before, after).some((key) => !harmless.includes(key)) || members(before).some((each) => !kept.has(each))
    );
  },
};

/** `forced` names ports to restart although they have not changed. */
export function planChanges(before: Config | undefined, after: Config, forced: readonly string[] = []): Change[] {
  const labelled = after.neighbors.size > 0 || [...after.peers.values()].some(({ signalling }) => signalling === 'ldp');
  const settings = (['node', 'log', 'management', 'limits', 'ldp', 'bgp'] as const).flatMap((name): Change[] => {
    const because = before ? differing<object>(before[name] ?? {}, after[name] ?? {}).map(kebab) : [];
    // LDP and BGP sessions begin again under another Router ID.
    const interrupts =
      labelled &&
      (because.includes('router-id') ||
        (name === 'ldp' && !!before?.ldp.interfaces.some((each) => !after.ldp.interfaces.includes(each))));
    return because.length > 0 ? [{ kind: 'settings', name, action: 'update', interrupts, because }] : [];
  });
  const ports = compare('port', before?.ports ?? new Map<string, PortConfig>(), after.ports, {
    ...portRules,
    follows: (name) => (forced.includes(name) ? 'reset' : undefined),
  });
  const peers = compare('peer', before?.peers ?? new Map<string, PeerConfig>(), after.peers, peerRules);

  const restarted = new Set(
    [...ports, ...peers].filter(({ action }) => action === 'restart').map(({ kind, name }) => `${kind} ${name}`),
  );
  const old = before?.pseudowires ?? new Map<string, PseudowireConfig>();
  const pseudowires = compare('pseudowire', old, after.pseudowires, {
    restarts: (keys) => keys.some((key) => key === 'port' || key === 'dlci' || key === 'vlan' || key === 'carrier'),
    follows: (_, { port, carrier }) => {
      if (restarted.size === 0) return undefined;
      const far = carrier.kind === 'local' ? `port ${carrier.to.port}` : `peer ${carrier.peer}`;
      return [`port ${port}`, far].find((each) => restarted.has(each));
    },
  });
  const neighbors = compare(
    'bgp',
    before?.neighbors ?? new Map<string, NeighborConfig>(),
    after.neighbors,
    neighborRules,
  );
  const vpls = compare('vpls', before?.vpls ?? new Map<string, VplsConfig>(), after.vpls, vplsRules);
  return [...settings, ...ports, ...peers, ...pseudowires, ...neighbors, ...vpls];
}
