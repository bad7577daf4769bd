/**
 * Whether the installed systemd service may do what a configuration needs, whoever runs the check.
 * Every finding is a warning, since the configuration may be meant to run in another way.
 */
import { existsSync, realpathSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { type Config, defaultConfigFile } from '../../config/config.js';
import { type Account, accountOf, closedTo, permissions } from '../systemd/account.js';
import { capabilitiesNeeded, grantCapability, installDropIn } from '../systemd/drop-ins.js';
import { lastValue, lists, type Unit, wordsOf } from '../systemd/unit.js';
import type { Finding } from './finding.js';
import { secretFilesOf } from './secret-checks.js';

const isOn = (value = 'no') => /^(yes|true|on|1|tmpfs)$/.test(value);

function* privileges(config: Config, unit: Unit, isRoot: boolean): Generator<string> {
  const holds = (capability: string) =>
    (lists(unit, 'CapabilityBoundingSet', capability) ?? !unit.has('CapabilityBoundingSet')) &&
    (isRoot || lists(unit, 'AmbientCapabilities', capability) === true);
  for (const { capability, purpose } of capabilitiesNeeded(config))
    if (!holds(capability)) yield `lacks ${capability}, for ${purpose}. ${grantCapability(capability)}`;
  const mayCallBpf = ['bpf', '@privileged'].some((call) => lists(unit, 'SystemCallFilter', call) !== false);
  if (config.node.fastPath && !(holds('CAP_BPF') && holds('CAP_NET_ADMIN') && mayCallBpf))
    yield `may not load the BPF program of fast-path. ${installDropIn('fast-path')}`;
  if ([...config.peers.values()].some(({ xdp }) => xdp) && lists(unit, 'RestrictAddressFamilies', 'AF_XDP') === false)
    yield `may not open AF_XDP sockets, for a peer with xdp. ${installDropIn('xdp')}`;
}

function* devices({ ports }: Config, unit: Unit, account: Account | undefined): Generator<string> {
  const allowed = wordsOf(unit, 'DeviceAllow');
  const restricted = allowed.length > 0 || (lastValue(unit, 'DevicePolicy') ?? 'auto') !== 'auto';
  for (const { enabled, link, traits } of ports.values()) {
    if (enabled === false || traits.requires?.kind !== 'device') continue;
    const { path } = traits.requires;
    const real = existsSync(path) ? realpathSync(path) : path;
    const driver = /^\/dev\/(\D+?)\/?\d+$/.exec(real)?.[1] ?? '';
    if (restricted && ![path, real, `char-${driver}`].some((name) => allowed.includes(name))) {
      if (link.kind !== 'serial') yield `may not open ${path}. ${installDropIn('net-admin')}`;
      else if (/^tty(S|AMA|USB|ACM)$/.test(driver)) yield `may not open ${path}. ${installDropIn('serial')}`;
      else yield `may not open ${path}. Add "DeviceAllow=${path} rw" with: sudo systemctl edit framewire`;
    } else if (account && closedTo(account, path, permissions.readAndWrite)) {
      yield `runs as ${account.name}, who may not open ${path}. Add the device's group to SupplementaryGroups with: sudo systemctl edit framewire`;
    }
  }
}

function* files(paths: string[], unit: Unit, account: Account): Generator<string> {
  const group = lastValue(unit, 'Group') ?? account.name;
  for (const path of paths) {
    const hidden =
      (isOn(lastValue(unit, 'ProtectHome')) && /^\/(home|root|run\/user)\//.test(path)) ||
      (isOn(lastValue(unit, 'PrivateTmp')) && /^(\/var)?\/tmp\//.test(path));
    const closed = closedTo(account, path, permissions.read);
    if (hidden) yield `cannot see ${path}, since the unit hides that folder. Move the file to /etc/framewire.`;
    else if (closed)
      yield `runs as ${account.name}, who cannot read ${path}. Run: sudo chgrp ${group} ${closed} && sudo chmod g+rX ${closed}`;
  }
}

export function checkService(file: string, config: Config, unit: Unit | undefined): Finding[] {
  if (!unit) return [];
  const account = accountOf(unit);
  const faults = [...privileges(config, unit, account?.uid === 0), ...devices(config, unit, account)];
  if (!account && !isOn(lastValue(unit, 'DynamicUser')))
    faults.push(`runs as ${lastValue(unit, 'User') ?? 'root'}, but there is no such user. Create it with useradd.`);
  // A draft elsewhere will be copied before the service reads it, so its own mode does not matter.
  const ofService = /\srun\s[^/]*(\/[^\s"']+)/.exec(lastValue(unit, 'ExecStart') ?? '')?.[1] ?? defaultConfigFile;
  if (account && dirname(resolve(file)) === dirname(ofService))
    faults.push(...files([resolve(file), ...secretFilesOf(file, config)], unit, account));
  return [...new Set(faults)].map((fault) => ({
    check: 'service',
    result: 'warning',
    detail: `framewire.service ${fault}`,
  }));
}
