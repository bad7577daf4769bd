/**
 * Tries the sockets and devices that a reload needs before anything changes. They are opened beside those in use, so
 * that a refusal can close them again and leave the gateway as it was.
 */
import { Claims, socketClaim } from '../config/claims.js';
import type { PortConfig } from '../config/config.js';
import type { Fault } from '../dataplane/dataplane.js';
import { errorText, printable } from '../wire/text.js';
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

/** A fault that will not mend by itself. A device or address that is merely missing is waited for. */
const blocks = (fault: Fault | undefined): fault is Fault =>
  fault?.reason === 'in-use' || fault?.reason === 'permission-denied';

function tcpObstacle({ platform }: Context, { setting, endpoint }: SocketNeeds['tcp'][number]): string[] {
  try {
    platform.sockets.listen(endpoint, (stream) => stream.close()).close();
    return [];
  } catch (error) {
    return [`${setting}: ${errorText(error)} It must be free, and below 1024 it needs CAP_NET_BIND_SERVICE.`];
  }
}

/**
 * Returns the ports whose next link is now open, and leaves the listeners open under the user `trial`. If anything
 * stands in the way, it closes all that again and throws {@link CannotApply}.
 */
export function tryResources<P extends Port>(
  context: Context,
  plan: Plan,
  needs: SocketNeeds[],
  ports: { running: ReadonlyMap<string, P>; create(name: string, config: PortConfig): P },
): Map<string, P> {
  const { listeners } = context;
  // What we hold ourselves cannot be tried. It will be free in time, since a valid configuration claims nothing twice.
  const held = new Claims();
  for (const { name, config } of ports.running.values()) held.add(config.traits.claim, name);
  for (const each of listeners.all) if (each.transport === 'udp') held.add(socketClaim('udp', each), 'a peer');

  const obstacles = new Set(needs.flatMap(({ tcp }) => tcp).flatMap((need) => tcpObstacle(context, need)));
  const wanted = needs
    .flatMap((need) => need.listeners)
    .filter((each) => each.port === 0 || !held.holder(socketClaim('udp', each)));
  listeners.set('trial', wanted);
  for (const fault of wanted.map((each) => listeners.faultOf(each))) if (blocks(fault)) obstacles.add(fault.detail);

  const tried = new Map<string, P>();
  for (const { name } of plan.stepsFor('port', 'add', 'restart')) {
    const config = named(plan.config.ports, name);
    if (held.holder(config.traits.claim)) continue;
    const port = ports.running.get(name) ?? ports.create(name, config);
    tried.set(name, port);
    const fault = port.tryLink(config);
    if (blocks(fault)) obstacles.add(`ports.${name}: ${printable(fault.detail)}`);
  }
  if (obstacles.size === 0) return tried;
  for (const port of tried.values()) port.abandonLink();
  listeners.set('trial', []);
  throw new CannotApply([...obstacles]);
}
