/** Checks the settings of BGP neighbours and VPLS instances against each other and against the ports. */
import { isIpv6, isUnicast } from '../../wire/address.js';
import type { Circuits } from './circuits.js';
import type { NeighborConfig, SiteCircuitConfig, VplsConfig } from '../config.js';
import { readSecrets, type SecretReader } from './peers.js';
import { passes, type Report } from '../problems.js';
import type { SectionSettings, EntrySettings } from '../schema/file.js';

export function resolveNeighbors(
  bgp: SectionSettings<'bgp'>,
  reader: SecretReader,
  report: Report,
): Map<string, NeighborConfig> {
  const neighbors = new Map<string, NeighborConfig>();
  if (!bgp) return neighbors;
  const addresses = new Map<string, string>();
  for (const [name, { secretFile, as, ...neighbor }] of Object.entries(bgp.neighbors)) {
    const at: Report = (path, ...rest) => report(['neighbors', name, ...path], ...rest);
    const { address, localAddress, passive } = neighbor;
    const twin = addresses.get(address);
    addresses.set(address, name);
    if (twin) at(['address'], `neighbour ${twin} has it too`, 'Merge the two.');
    if (!isUnicast(address)) at(['address'], 'this is not the address of one host', "Give the neighbour's own.");
    if (localAddress && isIpv6(localAddress) !== isIpv6(address))
      at(['localAddress'], 'it is not of the same family as address', 'Use IPv4 or IPv6 for both.');
    if (passive && bgp.port === 0) at(['passive'], 'with bgp.port 0 nothing is answered', 'Remove one of the two.');
    const [secret] = readSecrets({ secretFile }, reader, at, true);
    neighbors.set(name, {
      ...neighbor,
      secret,
      remoteAs: as,
      as: bgp.as,
      holdTime: bgp.holdTime,
      nextHop: bgp.nextHop,
    });
  }
  return neighbors;
}

type Member = NonNullable<EntrySettings<'vpls'>['ports']>[number];

function resolveMember(member: Member, report: Report): SiteCircuitConfig {
  const { port, dlci, vlan, interworking, encapsulation } = typeof member === 'string' ? { port: member } : member;
  if (dlci !== undefined)
    return { port, dlci, vlan, interworking: { kind: 'ethernet', encapsulation: encapsulation ?? 'auto' } };
  if (interworking ?? encapsulation)
    report([], 'interworking and encapsulation are for a DLCI', 'Add a dlci, or remove them.');
  return { port, dlci, vlan };
}

export function resolveVpls(
  name: string,
  { veId, ports, sites: otherSites, routeDistinguisher, delegateLearning, ...rest }: EntrySettings<'vpls'>,
  context: { circuits: Circuits; targets: Map<string, string>; distinguishers: Map<string, string> },
  report: Report,
): VplsConfig {
  // The `ve-id` and `ports` of the instance itself describe its first site.
  const siteSettings = otherSites.map((site, index) => ({ ...site, at: ['sites', index] }));
  if (veId !== undefined || ports || otherSites.length === 0) {
    if (veId === undefined) report(['veId'], 'this is missing', 'Give this site a number that no other has.');
    siteSettings.unshift({ veId: veId ?? 0, ports: ports ?? [], at: [] });
  }
  const twin = context.targets.get(rest.routeTarget);
  if (twin) report(['routeTarget'], `VPLS ${twin} has it too`, 'Use another, or make this one of its sites.');
  context.targets.set(rest.routeTarget, name);
  // The default route distinguisher is of type 1: the Router ID, then the route target's number. The Router ID may not
  // be known yet, so a default is taken to clash with every other distinguisher of type 1 that has the same number.
  // Both values are in hexadecimal here, where the first four digits are the type and the last four are the number.
  const number = (routeDistinguisher ?? rest.routeTarget).slice(-4);
  const [ownKeys, clashingKeys] = routeDistinguisher
    ? [
        [routeDistinguisher, `${routeDistinguisher.slice(0, 4)} ${number}`],
        [routeDistinguisher, `${routeDistinguisher.slice(0, 4)} default ${number}`],
      ]
    : [[`0001 ${number}`, `0001 default ${number}`], [`0001 ${number}`]];
  const sharing = clashingKeys.map((key) => context.distinguishers.get(key)).find(Boolean);
  if (sharing && !twin)
    report(['routeDistinguisher'], `it may be the same as that of VPLS ${sharing}`, 'Give each its own.');
  for (const key of ownKeys) context.distinguishers.set(key, name);

  const sites = siteSettings.map(
    ({ veId: id, ports: members, delegateLearning: delegates = delegateLearning, at }, index) => {
      if (siteSettings.findIndex((other) => other.veId === id) < index)
        report([...at, 'veId'], 'it is used twice', 'Give each site its own.');
      if (members.length === 0) report([...at, 'ports'], 'the site has no port', 'Add one, such as ports: [lan0].');
      if (delegates && members.length > 1)
        report(
          [...at, 'ports'],
          'a site that delegates learning has one port, which leads to its switch',
          'Give each port a site of its own, or remove delegate-learning.',
        );
      const circuits = members.map((member, place) => {
        const here: Report = (_, ...problem) => report([...at, 'ports', place], ...problem);
        const circuit = resolveMember(member, here);
        passes(here, () => context.circuits.claim(`VPLS ${name}`, circuit, [], 'ethernet'));
        return circuit;
      });
      return { veId: id, delegateLearning: delegates, circuits };
    },
  );
  return { ...rest, routeDistinguisher, controlWord: rest.controlWord || rest.sequencing, sites };
}
