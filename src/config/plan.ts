/**
 * The plan of a reload: the difference between two configurations, as a list of steps. `framewire reload --dry-run`
 * prints this list, and the gateway carries out the same list and nothing else.
 */
import { isDeepStrictEqual } from 'node:util';
import { usesChallenge } from '../l2tp/authentication.js';
import { type Steps, stepThrough } from '../time/steps.js';
import type {
  CommonConfig,
  Config,
  LegRole,
  NeighborConfig,
  PeerConfig,
  PortConfig,
  PseudowireConfig,
  VplsConfig,
} from './config.js';
import { carriersOf, roleAfterReload, rolesOf } from './legs.js';
import { sameOwnInterface } from './port-kinds.js';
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

const disables = (before: CommonConfig, after: CommonConfig) => before.enabled !== false && after.enabled === false;

/** A change elsewhere that reaches an entry whose own settings may be the same. It interrupts, unless a backup prevents that. */
interface Consequence {
  /** Such as `port serial0` or `router-id`. */
  of: string;
  action: 'update' | 'restart';
}

/** How one kind of entry takes a change. */
interface Rules<T> {
  /** `keys` are the settings that differ. */
  restarts(keys: (keyof T & string)[], before: T, after: T): boolean;
  /** Whether an update in place can stop frames all the same. */
  interrupts?(before: T, after: T, name: string): boolean;
  consequence?(name: string, before: T): Consequence | undefined;
  /** The settings in the file that make a field differ, if they do not have the field's name. */
  settings?(key: keyof T & string, before: T, after: T): string[] | undefined;
}

function* compare<T extends object>(
  kind: Change['kind'],
  before: ReadonlyMap<string, T> | undefined,
  after: ReadonlyMap<string, T>,
  rules: Rules<T>,
): Steps<Change[]> {
  const changes: Change[] = [];
  yield* stepThrough(before?.keys() ?? [], (name) => {
    if (!after.has(name)) changes.push({ kind, name, action: 'remove', interrupts: true, because: [] });
  });
  yield* stepThrough(after, ([name, entry]) => {
    const old = before?.get(name);
    if (!old) {
      changes.push({ kind, name, action: 'add', interrupts: false, because: [] });
      return;
    }
    // A port's traits follow from its link, so they are not a setting of their own.
    const keys = isDeepStrictEqual(old, entry) ? [] : differing(old, entry).filter((key) => key !== 'traits');
    const consequence = rules.consequence?.(name, old);
    if (keys.length === 0 && !consequence) return;
    const restart = consequence?.action === 'restart' || rules.restarts(keys, old, entry);
    const interrupts =
      restart || disables(old, entry) || consequence !== undefined || (rules.interrupts?.(old, entry, name) ?? false);
    const settings = keys.flatMap((key) => rules.settings?.(key, old, entry) ?? kebab(key));
    const because = [...new Set(settings), ...(consequence ? [consequence.of] : [])];
    changes.push({ kind, name, action: restart ? 'restart' : 'update', interrupts, because });
  });
  return changes;
}

const portRules: Rules<PortConfig> = {
  settings(key, before, after) {
    if (key === 'followsPseudowire') return ['follow-pseudowire'];
    if (key === 'remoteName') return ['link'];
    return key === 'multipoint' && before.multipoint && after.multipoint ? ['map'] : undefined;
  },
  restarts: (keys, before, after) =>
    keys.includes('headerLength') ||
    !before.multipoint !== !after.multipoint ||
    (keys.includes('link') && !sameOwnInterface(before.link, after.link)),
  interrupts: (before, after) =>
    (after.lmi.type !== 'none' && (before.lmi.type !== after.lmi.type || before.lmi.role !== after.lmi.role)) ||
    [...(before.multipoint?.map ?? [])].some(([nextHop, dlci]) => after.multipoint?.map.get(nextHop) !== dlci),
};

const identityKeys: (keyof PeerConfig)[] = [
  'signalling',
  'address',
  'localAddress',
  'interface',
  'transport',
  'port',
  'localPort',
  'match',
  'dialect',
];

const peerRules = (offersSecret: Circumstances['offersSecret']): Rules<PeerConfig> => ({
  settings: (key) => (key === 'reflectTos' ? ['tos'] : undefined),
  // Secrets change in place, but a connection cannot begin or cease to have nonces.
  restarts: (keys, before, after) =>
    keys.some((key) => identityKeys.includes(key)) ||
    before.secrets.length > 0 !== after.secrets.length > 0 ||
    usesChallenge(before.authentication, before.dialect) !== usesChallenge(after.authentication, after.dialect) ||
    (after.signalling === 'ldp' && (keys.includes('secrets') || before.ldp.dialect !== after.ldp.dialect)),
  interrupts: (before, after, name) =>
    before.mpls !== after.mpls ||
    (after.controlConnection && !before.signalled) ||
    // The challenge checks only the handshake, so an established connection outlasts any change of secret.
    (before.secrets.length > 0 &&
      !usesChallenge(after.authentication, after.dialect) &&
      !after.secrets.some((secret) => before.secrets.includes(secret) || offersSecret?.(name, secret))),
});

const neighborRules: Rules<NeighborConfig> = { restarts: (keys) => keys.some((key) => key !== 'maxRoutes') };

const vplsRules: Rules<VplsConfig> = {
  restarts: () => false,
  interrupts(before, after) {
    const members = ({ sites }: VplsConfig) =>
      sites.flatMap(({ veId, circuits }) =>
        circuits.map(({ port, dlci, vlan }) => JSON.stringify([veId, port, dlci, vlan])),
      );
    const kept = new Set(members(after));
    const harmless = ['ageing', 'macLimit', 'learning', 'sites', 'clampMss'];
    return (
      differing(before, after).some((key) => !harmless.includes(key)) || members(before).some((each) => !kept.has(each))
    );
  },
};

/** The fields of a carrier that follow from the kind of interworking. */
const typeFields = ['type', 'types', 'format', 'headerLength', 'controlWord'];
const withoutType = (value: unknown) =>
  JSON.stringify(value, (key, field: unknown) => (typeFields.includes(key) ? undefined : field));

/** Leaves out the fields that differ only because `interworking` does. */
const pseudowireSettings: NonNullable<Rules<PseudowireConfig>['settings']> = (key, before, after) => {
  const [old, now] = [before.interworking, after.interworking];
  if (old?.kind === now?.kind) return key === 'interworking' && old && now ? differing(old, now) : undefined;
  const isLeg = key === 'carrier' || key === 'backup';
  return key === 'stripTag' || (isLeg && withoutType(before[key]) === withoutType(after[key])) ? [] : undefined;
};

/** What the plan depends on besides the two configurations. */
export interface Circumstances {
  /** A port that the operator restarts although it has not changed. */
  resetPort?: string | undefined;
  /** Whether the Router ID in use changes. The default can change while the file stays the same, and the reverse. */
  routerIdChanges: boolean;
  /** The leg that a running pseudowire uses. The default is its primary. */
  legInUse?: (pseudowire: string) => LegRole | undefined;
  /** Whether a running peer already signs its messages with this secret as well as with the one in force. */
  offersSecret?: (peer: string, secret: string) => boolean;
}

/**
 * A pseudowire that keeps one of its legs is updated in place, and is interrupted only if it loses the leg in use.
 * `restarted` holds the ports and peers that the plan restarts, such as `peer pe2`.
 */
function* pseudowireChanges(
  before: Config | undefined,
  after: Config,
  restarted: ReadonlySet<string>,
  legInUse: Circumstances['legInUse'],
): Steps<Change[]> {
  const restarts = (peer: string) => restarted.has(`peer ${peer}`);
  const keptLegs = (old: PseudowireConfig, now: PseudowireConfig) =>
    rolesOf(old).filter((role) => roleAfterReload(role, old, now, restarts));
  const changes = yield* compare<PseudowireConfig>('pseudowire', before?.pseudowires, after.pseudowires, {
    settings: pseudowireSettings,
    restarts: (keys, old, now) =>
      keys.some((key) => key === 'port' || key === 'dlci' || key === 'vlan') ||
      old.interworking?.kind !== now.interworking?.kind ||
      keptLegs(old, now).length === 0,
    consequence(_, old) {
      if (restarted.size === 0) return undefined;
      const farEnds = carriersOf(old).map((each) =>
        each.kind === 'local' ? `port ${each.to.port}` : `peer ${each.peer}`,
      );
      const of = [`port ${old.port}`, ...farEnds].find((each) => restarted.has(each));
      return of === undefined ? undefined : { of, action: of.startsWith('port') ? 'restart' : 'update' };
    },
  });
  yield* stepThrough(changes, (change) => {
    if (change.action !== 'update') return;
    const [old, now] = [before?.pseudowires.get(change.name), after.pseudowires.get(change.name)];
    if (!old?.backup || !now || disables(old, now)) return;
    const kept = keptLegs(old, now);
    change.interrupts = !kept.includes(legInUse?.(change.name) ?? 'primary');
    if (change.interrupts) change.because.push(`frames move to the ${kept.join()}`);
  });
  return changes;
}

/** The peers that have legs, all of which are in standby. Closing such a peer stops no frame. */
function* standbyPeers({ pseudowires }: Config, legInUse: Circumstances['legInUse']): Steps<Set<string>> {
  const [standby, used] = [new Set<string>(), new Set<string>()];
  yield* stepThrough(pseudowires, ([name, pseudowire]) => {
    const inUse = pseudowire.backup && legInUse?.(name) === 'backup' ? 1 : 0;
    for (const [index, carrier] of carriersOf(pseudowire).entries())
      if (carrier.kind !== 'local') (index === inUse ? used : standby).add(carrier.peer);
  });
  for (const peer of used) standby.delete(peer);
  return standby;
}

function settingsChanges(before: Config, after: Config, routerIdChanges: boolean): Change[] {
  const usesMpls = after.neighbors.size > 0 || [...after.peers.values()].some(({ signalling }) => signalling === 'ldp');
  const linkRemoved = before.ldp.interfaces.some((each) => !after.ldp.interfaces.includes(each));
  return (['node', 'log', 'management', 'limits', 'ldp', 'bgp'] as const).flatMap((name): Change[] => {
    const because = differing<object>(before[name] ?? {}, after[name] ?? {}).map(kebab);
    const newRouterId = name === 'node' && routerIdChanges;
    if (newRouterId && !because.includes('router-id')) because.push('router-id');
    const interrupts = usesMpls && (newRouterId || (name === 'ldp' && linkRemoved));
    return because.length > 0 ? [{ kind: 'settings', name, action: 'update', interrupts, because }] : [];
  });
}

/** Without `before`, this is the plan of a start. */
export function* planChanges(
  before: Config | undefined,
  after: Config,
  { resetPort, routerIdChanges, legInUse, offersSecret }: Circumstances,
): Steps<Change[]> {
  // LDP and BGP sessions are known by the Router ID, so they begin again when it changes.
  const ofRouterId = (action: Consequence['action']) => (routerIdChanges ? { of: 'router-id', action } : undefined);
  const ports = yield* compare('port', before?.ports, after.ports, {
    ...portRules,
    consequence: (name) => (name === resetPort ? { of: 'reset', action: 'restart' } : undefined),
  });
  const peers = yield* compare('peer', before?.peers, after.peers, {
    ...peerRules(offersSecret),
    consequence: (_, { signalling }) => (signalling === 'ldp' ? ofRouterId('update') : undefined),
  });
  if (before && peers.some(({ interrupts }) => interrupts)) {
    const standby = yield* standbyPeers(before, legInUse);
    for (const change of peers) change.interrupts &&= !standby.has(change.name);
  }

  const restarted = new Set(
    [...ports, ...peers].filter(({ action }) => action === 'restart').map(({ kind, name }) => `${kind} ${name}`),
  );
  const pseudowires = yield* pseudowireChanges(before, after, restarted, legInUse);
  const ofRestart = ({ sites }: VplsConfig): Consequence | undefined => {
    const used = sites.flatMap(({ circuits }) => circuits.map(({ port }) => `port ${port}`));
    const of = used.find((each) => restarted.has(each));
    return of === undefined ? undefined : { of, action: 'update' };
  };
  const neighbors = yield* compare('bgp', before?.neighbors, after.neighbors, {
    ...neighborRules,
    consequence: () => ofRouterId('restart'),
  });
  const vpls = yield* compare('vpls', before?.vpls, after.vpls, {
    ...vplsRules,
    consequence: (_, old) => ofRestart(old) ?? ofRouterId('update'),
  });
  const settings = before ? settingsChanges(before, after, routerIdChanges) : [];
  return [...settings, ...ports, ...peers, ...pseudowires, ...neighbors, ...vpls];
}
