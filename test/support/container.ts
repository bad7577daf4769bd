/** A container that runs real systemd on a writable view of this machine's /usr, in a network namespace of the lab. */
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, readFileSync, rmdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { type Host, type Lab, until } from './lab.js';
import { type Need, tool } from './needs.js';
import { childrenOf } from './processes.js';

export const containers: Need[] = [
  tool('systemd-nspawn', 'systemd-container'),
  { met: process.getuid?.() === 0, remedy: 'run as root' },
];

const files = {
  'etc/passwd': 'root:x:0:0::/root:/bin/sh\n',
  'etc/group': 'root:x:0:\n',
  // With a machine ID, systemd does not take this for a first boot and enable every service.
  'etc/machine-id': '0123456789abcdef0123456789abcdef\n',
  'etc/systemd/system/lab.target': '[Unit]\nWants=systemd-journald.service\n',
  'var/lib/dpkg/info/format': '1\n',
};

/** The packages that dpkg in the container knows of. Every Debian system has them, and Node is not among them. */
const basePackages = ['libc6', 'libgcc-s1', 'libstdc++6', 'passwd'];

/** Makes a control group below ours in each hierarchy that systemd uses, so that the container leaves none behind. */
function ownControlGroups(lab: Lab): string[] {
  const ours = readFileSync('/proc/self/cgroup', 'utf8');
  const unified = existsSync('/sys/fs/cgroup/cgroup.controllers') ? '/sys/fs/cgroup' : '/sys/fs/cgroup/unified';
  const hierarchies = { [unified]: /^0::(.*)/m, '/sys/fs/cgroup/systemd': /name=systemd:(.*)/ };
  const remove = (folder: string) => {
    for (const entry of readdirSync(folder, { withFileTypes: true }))
      if (entry.isDirectory()) remove(join(folder, entry.name));
    rmdirSync(folder);
    return true;
  };
  return Object.entries(hierarchies).flatMap(([mount, line]) => {
    const path = line.exec(ours)?.[1];
    if (path === undefined || !existsSync(mount)) return [];
    const folder = join(mount, path, basename(lab.folder));
    mkdirSync(folder);
    lab.defer(() => until(() => remove(folder), 'the control group to be empty', 5000));
    return folder;
  });
}

/** Boots, and returns a function that runs a shell script inside. The lab's folder is /mnt there. */
export async function bootContainer(host: Host) {
  const { lab } = host;
  const root = lab.path('root');
  for (const [path, text] of Object.entries(files)) {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    writeFileSync(join(root, path), text);
  }
  writeFileSync(join(root, 'var/lib/dpkg/status'), execFileSync('dpkg-query', ['--status', ...basePackages]));
  for (const folder of ['usr', 'var/log', 'var/tmp']) mkdirSync(join(root, folder));
  for (const folder of ['bin', 'sbin', 'lib', 'lib64']) symlinkSync(`usr/${folder}`, join(root, folder));
  writeFileSync(join(root, 'etc/os-release'), readFileSync('/etc/os-release'));

  const enter = ownControlGroups(lab).map((folder) => `echo $$ >${folder}/cgroup.procs;`);
  // nspawn looks for systemd before /usr is mounted, and would fall back to control groups of version 1. With those,
  // systemd in a container does not always learn that a service's last process has ended.
  const nspawn = lab.start([
    ...['env', 'SYSTEMD_NSPAWN_UNIFIED_HIERARCHY=1'],
    ...['sh', '-ec', `${enter.join('')} exec "$@"`, 'sh', 'systemd-nspawn', '--boot', '--quiet', '--console=pipe'],
    ...[`--directory=${root}`, `--machine=${basename(lab.folder)}`, '--register=no', '--keep-unit'],
    ...[
      '--link-journal=no',
      '--resolv-conf=off',
      '--timezone=off',
      `--network-namespace-path=/proc/${host.pid}/ns/net`,
    ],
    ...['--overlay=/usr::/usr', `--bind-ro=${lab.folder}:/mnt`],
    // The container may create devices in its own network namespace, as a service with a tun port does.
    '--capability=CAP_NET_ADMIN',
    // The services of early boot set up hardware and the kernel, which are not the container's.
    ...['--tmpfs=/usr/lib/systemd/system/sysinit.target.wants', 'systemd.unit=lab.target'],
  ]);
  const initOf = () =>
    childrenOf(nspawn.child.pid!).find((pid) => readFileSync(`/proc/${pid}/comm`, 'utf8') === 'systemd\n');
  lab.defer(async () => {
    // The end of its process 1 ends all of the container, and nspawn then cleans up.
    const init = initOf();
    if (init) process.kill(init, 'SIGKILL');
    else nspawn.child.kill();
    await nspawn.exited;
  });

  const sh = async (script: string) => {
    const program = lab.start([
      ...['nsenter', '--all', `--target=${initOf()}`, 'env', '-i', 'PATH=/usr/local/bin:/usr/sbin:/usr/bin'],
      ...['sh', '-ec', script],
    ]);
    if ((await program.exited) !== 0) throw new Error(`${script}: ${program.output}`);
    return program.output;
  };
  await until(() => sh('systemctl is-active lab.target'), 'systemd to boot').catch((error) => {
    throw new Error(`systemd did not boot: ${nspawn.output}`, { cause: error });
  });
  return sh;
}
