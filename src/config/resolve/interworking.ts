/** Checks that a pseudowire's circuits can be joined, with or without interworking, and works out the interworking. */
import type { InterworkingConfig, PortConfig } from '../config.js';
import { type KeyPath, Rejected } from '../problems.js';
import type { EntrySettings } from '../schema/file.js';

type Entry = EntrySettings<'pseudowires'>;

/** One circuit of a pseudowire, and where the entry gives it. */
interface Side {
  carries: PortConfig['traits']['carries'];
  hasDlci: boolean;
  at: KeyPath;
}

const isEthernet = ({ carries }: Side) => carries === 'ethernet';

/** Without interworking, local switching joins only circuits of one kind. */
function checkAlike(near: Side, far: Side): void {
  const routed = near.carries === 'ip' || far.carries === 'ip';
  const remedy = routed
    ? 'Add interworking: ip.'
    : 'Add interworking: ip for routed frames on a DLCI, or interworking: ethernet for bridged frames.';
  if (isEthernet(near) !== isEthernet(far)) {
    const other = routed ? 'a tun port' : 'a serial port';
    throw new Rejected(['to', 'port'], `Ethernet cannot be joined to ${other} without interworking`, remedy);
  }
  if (near.hasDlci === far.hasDlci) return;
  const add = near.hasDlci ? 'Add a dlci to "to"' : 'Add a dlci beside "port"';
  const advice = routed
    ? `${add}. On a tun port it only names the PVC, so it may be the same number as at the other end.`
    : `${add}, or give a dlci at neither end.`;
  throw new Rejected(['to'], 'a DLCI cannot be joined to a whole port', advice);
}

function checkKind(kind: InterworkingConfig['kind'], sides: Side[]): void {
  for (const { carries, hasDlci, at } of sides) {
    if (carries === 'serial' && !hasDlci)
      throw new Rejected([...at, 'port'], 'interworking needs a DLCI, not a whole serial port', 'Add a dlci.');
    if (carries === 'ip' && kind === 'ethernet')
      throw new Rejected(['interworking'], 'a tun port has no Ethernet frames', 'Use interworking: ip.');
  }
  if (kind === 'ethernet' && sides.length === 2 && sides.filter(isEthernet).length !== 1)
    throw new Rejected(['interworking'], 'both circuits are of one kind, so nothing is translated', 'Remove this.');
}

function resolveRouters({ routers, dlci }: Entry, near: Side | undefined): InterworkingConfig['routers'] {
  if (!routers) return undefined;
  if (dlci && dlci.last > dlci.first)
    throw new Rejected(['routers'], 'each DLCI of a range has its own routers', 'Give each DLCI its own pseudowire.');
  const listOf = (written: string | string[] = []) => [...new Set([written].flat())];
  const [local, remote] = [listOf(routers.local), listOf(routers.remote)];
  const shared = local.find((address) => remote.includes(address));
  if (shared)
    throw new Rejected(['routers', 'remote'], `${shared} is the local router's address too`, 'Give each its own.');
  if (routers.localMac && near && !isEthernet(near))
    throw new Rejected(['routers', 'localMac'], 'only a router on an Ethernet port has a MAC address', 'Remove this.');
  return { local, remote, ...(routers.localMac && { localMac: routers.localMac }) };
}

/** A name in `ports` without a value is a port that has errors of its own. Throws {@link Rejected}. */
export function resolveInterworking(
  entry: Entry,
  ports: ReadonlyMap<string, PortConfig | undefined>,
): InterworkingConfig | undefined {
  const { interworking: kind, encapsulation, to } = entry;
  const sideOf = (name: string, hasDlci: boolean, at: KeyPath): Side | undefined => {
    const port = ports.get(name);
    return port && { carries: port.traits.carries, hasDlci, at };
  };
  const near = sideOf(entry.port, entry.dlci !== undefined, []);
  const far = to && sideOf(to.port, to.dlci !== undefined, ['to']);
  if (entry.routers && kind !== 'ip')
    throw new Rejected(['routers'], 'this is for interworking: ip', 'Remove it, or set interworking: ip.');
  if (encapsulation !== 'auto' && (!kind || (!entry.dlci && to?.dlci === undefined)))
    throw new Rejected(['encapsulation'], 'this is for interworking on a DLCI', 'Remove it.');
  if (!kind) {
    if (near && far) checkAlike(near, far);
    return undefined;
  }

  checkKind(
    kind,
    [near, far].filter((side) => side !== undefined),
  );
  if (entry.wireDlci !== undefined)
    throw new Rejected(['wireDlci'], 'with interworking no DLCI is sent to the peer', 'Remove this.');
  // At the Ethernet end of a bridged DLCI the setting only selects the pseudowire type, and no frame is translated.
  if (kind === 'ethernet' && !to && !entry.dlci) return undefined;
  const routers = resolveRouters(entry, near);
  return { kind, encapsulation, ...(routers && { routers }) };
}
