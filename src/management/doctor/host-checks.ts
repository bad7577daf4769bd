/** Whether this host, as this process sees it, has what a configuration needs. Nothing is sent or opened. */
import { accessSync, constants, readFileSync } from 'node:fs';
import type { CommonConfig, Config, PeerConfig } from '../../config/config.js';
import type { HostResource } from '../../config/port-kinds.js';
import { routeTo, socketBufferLimit } from '../../dataplane/host.js';
import type { Port } from '../../gateway/model/port.js';
import { isIpv6, wildcardLike } from '../../wire/address.js';
import { capabilitiesNeeded, grantCapability, processHolds } from '../systemd/drop-ins.js';
import type { Finding } from './finding.js';
import { checkMtus, type KnownAddresses } from './mtu-checks.js';

function* privileges(config: Config): Generator<Finding> {
  for (const { capability, purpose } of capabilitiesNeeded(config)) {
    const held = processHolds(capability);
    const detail = held
      ? `${capability} is held, for ${purpose}.`
      : `${capability} is missing, for ${purpose}. From a shell, use sudo. ${grantCapability(capability)}`;
    yield { check: 'privileges', result: held ? 'ok' : 'failed', detail };
  }
}

function socketBuffers(): Finding {
  const { wanted, granted } = socketBufferLimit();
  if (granted >= wanted) return { check: 'socket-buffers', result: 'ok', detail: `Sockets get ${granted} octets.` };
  const detail = `Sockets get ${granted} octets, so bursts may be dropped. Run: sysctl -w net.core.rmem_max=${wanted}`;
  return { check: 'socket-buffers', result: 'warning', detail };
}

function* localAddress(subject: string, address: string | undefined, device?: string): Generator<Finding> {
  if (address === undefined || address === wildcardLike(address)) return;
  // An address in a VRF is found only through that VRF.
  const present = [undefined, device].some((through) => !('error' in routeTo(address, address, through)));
  const detail = present ? `This host has ${address}.` : `This host does not have ${address}. Add it to an interface.`;
  yield { check: 'address', subject, result: present ? 'ok' : 'failed', detail };
}

function* path(subject: string, peer: PeerConfig, address: string | undefined): Generator<Finding> {
  if (!address) {
    yield { check: 'route', subject, result: 'not-checked', detail: `No address is known for ${peer.address.text}.` };
    return;
  }
  const route = routeTo(address, peer.interface && peer.localAddress, peer.interface);
  if ('error' in route) {
    yield {
      check: 'route',
      subject,
      result: 'failed',
      detail: `There is no route to ${address}${peer.interface ? ` through ${peer.interface}` : ''} (${route.error}). Add one.`,
    };
    return;
  }
  yield {
    check: 'route',
    subject,
    result: 'ok',
    detail: `${address} is reached from ${peer.localAddress ?? route.source}.`,
  };
}

function deviceFile(subject: string, path: string, remedy: string): Finding {
  try {
    accessSync(path, constants.R_OK | constants.W_OK);
    return { check: 'device', subject, result: 'ok', detail: `${path} can be opened.` };
  } catch (error) {
    const detail = `${path} cannot be opened (${(error as NodeJS.ErrnoException).code ?? ''}). ${remedy}`;
    return { check: 'device', subject, result: 'failed', detail };
  }
}

/** Unlike /sys, this file shows the namespace that the process is in. */
const hasInterface = (name: string) =>
  readFileSync('/proc/self/net/dev', 'utf8')
    .split('\n')
    .some((line) => line.trimStart().startsWith(`${name}:`));

function* peerFindings(subject: string, peer: PeerConfig, address: string | undefined): Generator<Finding> {
  const { interface: device, localAddress: local } = peer;
  if (device && !hasInterface(device)) {
    const detail = `There is no interface or VRF ${device}. Create it, or correct the peer's interface.`;
    yield { check: 'device', subject, result: 'failed', detail };
    return;
  }
  const ofAddress = [...localAddress(subject, local, device)];
  yield* ofAddress;
  // A bound peer's route is looked up from its local address, and that fails if the address is missing.
  if (!device || ofAddress.every(({ result }) => result === 'ok')) yield* path(subject, peer, address);
}

function networkInterface(subject: string, name: string): Finding {
  const present = hasInterface(name);
  const detail = present ? `${name} exists.` : `There is no interface ${name}. Load its driver.`;
  return { check: 'device', subject, result: present ? 'ok' : 'failed', detail };
}

function resource(subject: string, needed: HostResource): Iterable<Finding> {
  switch (needed.kind) {
    case 'device':
      return [deviceFile(subject, needed.path, needed.remedy)];
    case 'interface':
      return [networkInterface(subject, needed.name)];
    case 'address':
      return localAddress(subject, needed.address);
  }
}

const nothingKnown: KnownAddresses = { peer: () => undefined, vplsGateways: () => [] };

/** A port or peer with `enabled: false` may well lack its device or its route, so it is not checked. */
const inService = <T extends CommonConfig>(all: Map<string, T>) =>
  [...all].filter(([, { enabled }]) => enabled !== false);

export function checkHost(config: Config, known = nothingKnown): Finding[] {
  const peers = inService(config.peers).flatMap(([name, peer]) => [
    ...peerFindings(`peer ${name}`, peer, peer.address.kind === 'address' ? peer.address.text : known.peer(name)),
  ]);
  const ports = inService(config.ports).flatMap(([name, { traits }]) =>
    traits.requires ? [...resource(`port ${name}`, traits.requires)] : [],
  );
  return [...privileges(config), socketBuffers(), ...peers, ...checkMtus(config, known, routeTo), ...ports];
}

/** An address that only a default route covers, since the kernel takes the wildcard address for one of its own. */
const anyRemote = (wildcard: string) => (isIpv6(wildcard) ? '2001:db8:ffff::1' : '203.0.113.254');

/** Whether the tun and TAP interfaces of the ports that are up have their configured addresses and routes. */
export function* checkOwnInterfaces(ports: Iterable<Pick<Port, 'name' | 'config' | 'down'>>): Generator<Finding> {
  for (const { name, config, down } of ports) {
    const { link } = config;
    if (down || (link.kind !== 'tun' && link.kind !== 'tap')) continue;
    const warning = { subject: `port ${name}`, result: 'warning' } as const;
    for (const [address = ''] of link.addresses.map((each) => each.split('/'))) {
      // A link-local address cannot be looked up without its interface.
      if (/^fe80:/i.test(address) || !('error' in routeTo(address, address))) continue;
      yield {
        ...warning,
        check: 'address',
        detail: `${link.name} lacks ${address}. The kernel refuses it, or is still testing it.`,
      };
    }
    for (const { to } of link.routes) {
      const [first = ''] = to.split('/');
      const route = routeTo(first === wildcardLike(first) ? anyRemote(first) : first);
      if ('interface' in route && route.interface === link.name) continue;
      const detail = `Packets for ${to} do not leave by ${link.name}. The kernel refuses that route, or prefers another.`;
      yield { ...warning, check: 'route', detail };
    }
  }
}
