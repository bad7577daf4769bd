/** What a configuration needs beyond an ordinary user's rights, and which drop-in grants each need to the service. */
import { existsSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import type { Config } from '../../config/config.js';

export type DropIn = 'net-admin' | 'serial' | 'low-ports' | 'xdp' | 'fast-path';

const capabilityBits = { CAP_NET_BIND_SERVICE: 10n, CAP_NET_ADMIN: 12n, CAP_NET_RAW: 13n };
export type Capability = keyof typeof capabilityBits;

/** A sentence with the command that installs a drop-in. */
export function installDropIn(name: DropIn): string {
  const packaged = `/usr/share/framewire/drop-ins/${name}.conf`;
  const ownCopy = fileURLToPath(new URL(`../../../deploy/drop-ins/${name}.conf`, import.meta.url));
  const file = existsSync(packaged) ? packaged : ownCopy;
  const folder = '/etc/systemd/system/framewire.service.d';
  return (
    `Give the service the drop-in ${name}: sudo mkdir -p ${folder} && sudo ln -sf ${file} ${folder}/` +
    ' && sudo systemctl daemon-reload && sudo systemctl restart framewire'
  );
}

export function grantCapability(capability: Capability): string {
  switch (capability) {
    case 'CAP_NET_ADMIN':
      return installDropIn('net-admin');
    case 'CAP_NET_BIND_SERVICE':
      return installDropIn('low-ports');
    case 'CAP_NET_RAW':
      return 'Give the service AmbientCapabilities=CAP_NET_RAW, as the unit that comes with framewire does.';
  }
}

export function processHolds(capability: Capability): boolean {
  const effective = BigInt(`0x${/^CapEff:\s*(\w+)/m.exec(readFileSync('/proc/self/status', 'utf8'))?.[1] ?? '0'}`);
  return ((effective >> capabilityBits[capability]) & 1n) === 1n;
}

export function capabilitiesNeeded(config: Config): { capability: Capability; purpose: string }[] {
  const { ldp, bgp, vpls, management } = config;
  const [ports, peers] = [[...config.ports.values()], [...config.peers.values()]];
  const ofPorts = ports.flatMap(({ traits }) => traits.privilege ?? []);
  const overIp = peers.some(({ signalling, transport }) => signalling === 'l2tp' && transport === 'ip');
  const speaksLdp = ldp.interfaces.length > 0 || peers.some(({ signalling }) => signalling === 'ldp');
  const holdsLinks = ports.some((port) => port.followsPseudowire && port.link.kind === 'ethernet');
  const lowPort = [
    management.metrics ? management.metrics.port : undefined,
    ...ports.map(({ traits }) => traits.claim?.socket?.port),
    ...peers.map(({ transport, localPort }) => (transport === 'udp' ? localPort : undefined)),
  ].find(isPrivilegedPort);
  const needs = [
    ['CAP_NET_ADMIN', holdsLinks && 'follow-pseudowire'],
    ['CAP_NET_RAW', overIp && 'IP protocol 115'],
    ...new Map(ofPorts.map(({ capability, purpose }) => [purpose, [capability, purpose] as const])).values(),
    ['CAP_NET_RAW', [...peers, ...vpls.values()].some(({ mpls }) => mpls !== 'udp') && 'MPLS outside UDP'],
    ['CAP_NET_BIND_SERVICE', speaksLdp && "LDP's port"],
    ['CAP_NET_BIND_SERVICE', !!bgp?.port && bgp.port < 1024 && "BGP's port"],
    ['CAP_NET_BIND_SERVICE', lowPort !== undefined && `listening on port ${lowPort}`],
  ] as const;
  return needs.flatMap(([capability, purpose]) => (purpose ? [{ capability, purpose }] : []));
}

/** Containers often lower the first port that any user may listen on. */
function isPrivilegedPort(port: number | undefined): boolean {
  if (!port || port >= 1024) return false;
  const setting = '/proc/sys/net/ipv4/ip_unprivileged_port_start';
  return !existsSync(setting) || port < Number(readFileSync(setting, 'utf8'));
}

export const isDenial = (obstacle: string): boolean =>
  /not permitted|permission denied|EACCES|EPERM|needs CAP_NET_(RAW|ADMIN)/i.test(obstacle);

/** The remedies for the obstacles of a start or a reload that come from a lack of privileges. */
export function remediesForDenials(obstacles: readonly string[], config: Config): string[] {
  const denials = obstacles.filter(isDenial);
  if (denials.length === 0) return [];
  // The obstacle that a lack of CAP_NET_RAW causes has its remedy already.
  const remedies = capabilitiesNeeded(config)
    .filter(({ capability }) => capability !== 'CAP_NET_RAW' && !processHolds(capability))
    .map(({ capability }) => grantCapability(capability));
  for (const denial of denials) {
    const kind = config.ports.get(/^ports\.(\S+): /.exec(denial)?.[1] ?? '')?.link.kind;
    if (kind === 'serial') remedies.push(installDropIn('serial'));
    if (kind === 'tun' || kind === 'tap') remedies.push(installDropIn('net-admin'));
  }
  return [...new Set(remedies)];
}

/** Adds the remedy to the reason why the fast path cannot run, if that reason is a lack of privileges. */
export const withFastPathRemedy = (fault: string): string =>
  fault.includes('CAP_BPF') ? `${fault} ${installDropIn('fast-path')}` : fault;
