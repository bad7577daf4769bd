/** Carries over what identifies the router to its peers, and the interfaces on which it speaks LDP. */
import { addressNumber } from '../../wire/address.js';
import { interfacePattern } from './abbreviations.js';
import type { Peers } from './peers.js';
import { type Source, unlessEmpty } from './source.js';

const routerIdPattern = new RegExp(`^mpls ldp router-id (${interfacePattern})(?: force)?$`, 'i');

const interfacesOf = ({ root }: Source) =>
  root.find(/^interface (\S+)$/).map(({ statement, values: [name = ''] }) => ({ statement, name }));

/** Unless it is told otherwise, IOS takes the highest address of a loopback interface as its LDP Router ID. */
function ldpRouterId(source: Source): string | undefined {
  const named = source.root.takeText(routerIdPattern);
  const loopbacks = interfacesOf(source)
    .filter(
      ({ name, statement }) => name.startsWith('Loopback') && statement.find(/^shutdown$|vrf forwarding/i).length === 0,
    )
    .map(({ name }) => name);
  const addresses = (named ? [named] : loopbacks).flatMap((name) => source.addressOf(name) ?? []);
  return addresses.sort((one, other) => addressNumber(other) - addressNumber(one))[0];
}

function convertLdp(source: Source): string | undefined {
  const { draft, root } = source;
  const core = interfacesOf(source).filter(
    ({ name, statement }) => !name.startsWith('Loopback') && statement.find(/^(mpls|tag-switching) ip$/i).length > 0,
  );
  root.take(/^mpls (ip|label protocol ldp|ldp discovery targeted-hello accept)$/i);
  draft.settings.ldp = {
    interfaces: ['core0'],
    keepalive: root.takeNumber(/^mpls ldp holdtime (\d+)$/i, 3, 65535),
  };
  const names = core
    .slice(0, 8)
    .map(({ name }) => name)
    .join(', ');
  draft.comments.push(
    `Placeholder: in ldp.interfaces, replace core0 with this host's interfaces toward the MPLS network${names && ` (on the router: ${names})`}. ` +
      'The host also needs the address in node.router-id, and a route to each peer.',
  );
  const routerId = ldpRouterId(source);
  if (routerId)
    draft.remark(
      undefined,
      `Give this host the address ${routerId}, which is the router's LDP Router ID, and a route to each peer.`,
    );
  else draft.remark(undefined, "The file does not give the router's LDP Router ID. Set node.router-id.");
  return routerId;
}

export function convertNode(source: Source, peers: Peers, routerName: string | undefined): void {
  const [chosen = routerName] = peers.hostnames.values();
  for (const [statement, name] of peers.hostnames)
    if (name !== chosen) source.remark(statement, 'is not carried over. framewire tells all its peers one Host Name.');
  const hostname = chosen && /^[\p{L}\p{N}][\p{L}\p{N}_.-]{0,62}$/u.test(chosen) ? chosen : undefined;
  if (chosen && !hostname) source.draft.remark(undefined, 'The host name has unusual characters. Set node.hostname.');
  // The key is made before `ldp`, so that it comes first in the file.
  source.draft.settings.node = undefined;
  source.draft.settings.node = unlessEmpty({ hostname, 'router-id': peers.usesLdp ? convertLdp(source) : undefined });
}
