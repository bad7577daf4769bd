/** Debian's own kernel in QEMU, as a Frame Relay router and a static L2TPv3 peer. */
import { existsSync, readdirSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { type Host, until } from '../../support/lab.js';
import { type Need, tool } from '../../support/needs.js';

const version = (existsSync('/boot') ? readdirSync('/boot') : [])
  .flatMap((name) => /^vmlinuz-(6\.1\..*-amd64)$/.exec(name)?.[1] ?? [])
  .findLast((each) => existsSync(`/usr/src/linux-headers-${each}`));

export const linuxGuest: Need[] = [
  { met: version !== undefined, remedy: 'on Debian 12, apt-get install linux-image-amd64 linux-headers-amd64' },
  tool('qemu-system-x86_64', 'qemu-system-x86'),
  tool('busybox', 'busybox-static'),
  tool('cpio'),
  tool('modprobe', 'kmod'),
];

const pathOf = (relative: string) => fileURLToPath(new URL(relative, import.meta.url));

/** Builds `load_fast_path` from the addon's own sources, and gives its path. */
export async function buildLoader(host: Host) {
  const program = host.lab.path('load_fast_path');
  const native = pathOf('../../../native');
  const sources = [pathOf('load_fast_path.cc'), `${native}/fast_path/program.cc`, `${native}/base/system.cc`];
  // The linker drops the unused functions, which would need more of the addon.
  const flags = ['-std=gnu++20', `-I${native}`, '-ffunction-sections', '-Wl,--gc-sections'];
  const built = await host.run(['g++', ...flags, ...sources, '-o', program]);
  if (built.code !== 0) throw new Error(built.stderr);
  return program;
}

/**
 * Boots on `host`, whose TAP device `guest` is the guest's eth0. `programs` are copied into the guest's /bin.
 * Gives a function that runs a line of shell there.
 */
export async function bootGuest(host: Host, ...programs: string[]) {
  const folder = host.lab.path('guest');
  const built = await host.run([pathOf('build-initramfs.sh'), version!, folder, ...programs]);
  if (built.code !== 0) throw new Error(built.stderr);
  host.sh('ip tuntap add guest mode tap; ip addr add 10.0.2.2/24 dev guest; ip link set guest up');
  const qemu = host.start([
    ...['qemu-system-x86_64', '-m', '256', '-nodefaults', '-display', 'none', '-serial', 'stdio', '-no-reboot'],
    ...[
      '-kernel',
      `/boot/vmlinuz-${version}`,
      '-initrd',
      `${folder}/initramfs`,
      '-append',
      'console=ttyS0 loglevel=1 panic=-1 mitigations=off',
    ],
    ...[
      '-netdev',
      'tap,id=n,ifname=guest,script=no,downscript=no',
      '-device',
      'virtio-net-pci,netdev=n,romfile=,csum=off,guest_csum=off',
    ],
  ]);
  await qemu.printed(/guest ready/, 180_000);
  const sh = async (line: string) => {
    qemu.stdout = '';
    qemu.child.stdin!.write(`${line}\n`);
    const [, output, code] = await until(() => /([^]*)\[exit (\d+)\]/.exec(qemu.stdout), line, 60_000);
    if (code !== '0') throw new Error(`in the guest, ${line}: ${output}`);
    return output.replaceAll('\r', '').trim();
  };
  await sh('ip addr add 10.0.2.15/24 dev eth0 && ip link set eth0 up');
  return sh;
}
