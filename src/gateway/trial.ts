/**
 * Tries the sockets, devices and table rows that a reload needs before anything changes. They are taken beside those in
 * use, so that a refusal can close them again and leave the gateway as it was.
 */
import { type Claim, Claims, socketClaim } from '../config/claims.js';
import type { PortConfig } from '../config/config.js';
import { sameOwnInterface } from '../config/port-kinds.js';
import type { Size } from '../config/size.js';
import type { Fault } from '../dataplane/dataplane.js';
import { type Steps, stepThrough } from '../time/steps.js';
import { endpointText, isIpv6, wildcardLike } from '../wire/address.js';
import { errorText, printable } from '../wire/text.js';
import { overlapShortage } from './budget.js';
import { named, type Plan } from './model/collection.js';
import type { Context } from './model/context.js';
import type { Port } from './model/port.js';
import type { SocketNeeds } from './model/protocol.js';

/** A valid configuration that this host cannot take. Nothing has changed. */
export class CannotApply extends Error {
  constructor(readonly obstacles: string[]) {
    super(obstacles.join('\n'));
  }
}

/** How the C library words EMFILE, ENFILE, ENOMEM and ENOBUFS. Node never sets a locale, so they are not translated. */
const shortageText = /Too many open files|Cannot allocate memory|No buffer space available/;

/** A fault that will not mend by itself. A device or address that is merely missing is waited for. */
const blocks = (fault: Fault | undefined): fault is Fault =>
  fault !== undefined &&
  (fault.reason === 'in-use' || fault.reason === 'permission-denied' || shortageText.test(fault.detail));

/** Whether a port with this fault has no socket. */
const unbound = (fault: Fault | undefined) => fault?.reason === 'address-missing' || blocks(fault);

/** Makes room in the engine's tables, so that they need not grow while the plan runs. */
export function reserveRows({ dataplane, rows }: Context, plan: Plan, before: Size | undefined, after: Size): void {
  // Rows that belong to no configured entry, such as those of a VPLS's pseudowires, stay in use.
  const grown = (extent: number, key: 'peers' | 'circuits') => extent + Math.max(0, after[key] - (before?.[key] ?? 0));
  const changedVpls = [...plan.changesOf('vpls', 'add', 'update')].map(({ name }) => named(plan.config.vpls, name));
  try {
    dataplane.reserve({
      ports: rows.port.extent + [...plan.changesOf('port', 'add', 'restart')].length,
      paths: grown(rows.path.extent, 'peers'),
      circuits: grown(rows.circuit.extent, 'circuits'),
      macs: changedVpls.reduce(
        (sum, { macLimit, sites }) => sum + macLimit * sites.filter((site) => !site.delegateLearning).length,
        0,
      ),
    });
  } catch (error) {
    throw new CannotApply([`The forwarding tables cannot grow: ${errorText(error)}. Give the daemon more memory.`]);
  }
}

/**
 * The sockets and devices that the gateway holds. A new one that overlaps them cannot be tried by opening it. They will
 * be free in time, since a valid configuration claims nothing twice, but another program may hold the rest of it.
 */
class Holdings {
  private readonly claims = new Claims();
  /** The socket addresses that are really bound, and not only wanted. */
  private readonly bound = new Set<string>();
  private readonly hostSockets: Partial<Record<'udp' | 'tcp', Map<number, string[]>>> = {};

  constructor(
    private readonly context: Context,
    ports: Iterable<Port>,
  ) {
    const { listeners } = context;
    for (const { config, linkFault } of ports) this.add(config.traits.claim, linkFault);
    for (const each of listeners.all)
      if (each.transport === 'udp') this.add(socketClaim('udp', each), listeners.faultOf(each));
  }

  overlaps(claim: Claim | undefined): boolean {
    return this.claims.holder(claim) !== undefined;
  }

  /** Returns a sentence if another program holds an address that the claim covers. */
  conflict(claim: Claim | undefined): string | undefined {
    if (!claim?.socket) return undefined;
    const { protocol, address, port } = claim.socket;
    const ours = (other: string) => this.bound.has(`${claim.group} ${other.split('%')[0] ?? ''}`);
    const wildcard = wildcardLike(address);
    if (ours(address) || ours(wildcard)) return undefined;
    const taken = (this.hostSockets[protocol] ??= this.context.platform.boundAddresses(protocol))
      .get(port)
      ?.filter((other) => isIpv6(other) === isIpv6(address) && !ours(other))
      .find((other) => address === wildcard || other === wildcard || other === address);
    return (
      taken &&
      `Cannot bind ${endpointText({ address, port })}: another program is using ${endpointText({ address: taken, port })}.`
    );
  }

  private add(claim: Claim | undefined, fault: Fault | undefined): void {
    this.claims.add(claim, 'the gateway');
    if (claim?.socket && !unbound(fault)) this.bound.add(`${claim.group} ${claim.socket.address.split('%')[0] ?? ''}`);
  }
}

function tcpObstacle({ platform }: Context, { setting, endpoint }: SocketNeeds['tcp'][number]): string[] {
  try {
    platform.sockets.listen(endpoint, (stream) => stream.close()).close();
    return [];
  } catch (error) {
    return [`${setting}: ${errorText(error)} It must be free, and below 1024 it needs CAP_NET_BIND_SERVICE.`];
  }
}

/** Opens the listeners under the user `trial`, and returns what stands in their way. */
function tryListeners(context: Context, needs: SocketNeeds[], held: Holdings): string[] {
  const { listeners } = context;
  const all = needs.flatMap((need) => need.listeners);
  const overlapping = new Set(all.filter((each) => each.port !== 0 && held.overlaps(socketClaim('udp', each))));
  const conflicts = [...overlapping]
    // A listener that is failing already does not refuse a reload that leaves it as it is.
    .filter((each) => !listeners.faultOf(each))
    .flatMap((each) => held.conflict(socketClaim('udp', each)) ?? []);
  const wanted = all.filter((each) => !overlapping.has(each));
  listeners.set('trial', wanted);
  const faults = wanted.map((each) => listeners.faultOf(each)).filter(blocks);
  const tcp = needs.flatMap((need) => need.tcp).flatMap((need) => tcpObstacle(context, need));
  return [...tcp, ...conflicts, ...faults.map(({ detail }) => detail)];
}

/**
 * Tries the settings of the plan's tun and TAP interfaces, and throws {@link CannotApply} at the first that the kernel
 * refuses. The host can see these changes, so this is the last step of a trial. It adds the ports to `touched`.
 */
function* tryInterfaces(
  { rows }: Context,
  plan: Plan,
  tried: ReadonlyMap<string, Port>,
  touched: Set<Port>,
  refuses: (fault: Fault) => boolean,
): Steps {
  yield* stepThrough(plan.changesOf('port', 'add', 'restart', 'update'), ({ name }) => {
    const { link, traits } = named(plan.config.ports, name);
    if (traits.ownInterface === undefined) return;
    // An interface that lasts through the reload may belong to a port of another name until then.
    const holder = rows.portsByInterface.get(traits.ownInterface);
    const port = holder && sameOwnInterface(holder.config.link, link) ? holder : tried.get(name);
    if (!port) return;
    touched.add(port);
    const fault = port.tryInterface(link);
    if (fault && refuses(fault)) throw new CannotApply([`ports.${name}: ${printable(fault.detail)}`]);
  });
}

/**
 * Returns the ports whose next link is now open, and leaves the listeners open under the user `trial`. If anything
 * stands in the way, it closes all that again and throws {@link CannotApply}.
 */
export function* tryResources<P extends Port>(
  context: Context,
  plan: Plan,
  needs: SocketNeeds[],
  ports: { running: ReadonlyMap<string, P>; size: Size | undefined; create(name: string, config: PortConfig): P },
): Steps<Map<string, P>> {
  const held = new Holdings(context, ports.running.values());
  const opened = [...plan.changesOf('port', 'add', 'restart')].filter(
    ({ name }) => !held.overlaps(named(plan.config.ports, name).traits.claim),
  );
  const shortage = ports.size && overlapShortage(ports.size, opened.length, context.platform.capacity());
  if (shortage) throw new CannotApply([shortage]);

  const obstacles = new Set<string>();
  const tried = new Map<string, P>();
  const touched = new Set<Port>();
  const tryPort = (name: string): string | undefined => {
    const config = named(plan.config.ports, name);
    if (held.overlaps(config.traits.claim)) return held.conflict(config.traits.claim);
    const port = ports.running.get(name) ?? ports.create(name, config);
    tried.set(name, port);
    touched.add(port);
    const fault = port.tryLink(config);
    return blocks(fault) ? printable(fault.detail) : undefined;
  };
  try {
    for (const obstacle of tryListeners(context, needs, held)) obstacles.add(obstacle);
    yield* stepThrough(plan.changesOf('port', 'add', 'restart'), ({ name }) => {
      const obstacle = tryPort(name);
      if (obstacle === undefined) return;
      // The descriptors of the ports that were tried are given back at once, since clients and probes need some.
      if (shortageText.test(obstacle)) throw new CannotApply([`ports.${name}: ${obstacle}`]);
      obstacles.add(`ports.${name}: ${obstacle}`);
    });
    // A daemon that is starting has nothing to keep, so there a refused setting may leave just its own port down.
    const refuses = ports.size ? ({ reason }: Fault) => reason !== 'device-missing' : blocks;
    if (obstacles.size === 0) yield* tryInterfaces(context, plan, tried, touched, refuses);
  } catch (error) {
    obstacles.add(error instanceof CannotApply ? error.message : `The reload cannot be prepared: ${errorText(error)}.`);
  }
  if (obstacles.size === 0) return tried;
  yield* stepThrough([...touched].reverse(), (port) => port.abandonLink());
  context.listeners.set('trial', []);
  throw new CannotApply([...obstacles]);
}
