/** Runs one of FRR's daemons, beside its zebra, on a host of the lab. */
import { chmodSync, existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { type Host, until } from './lab.js';

export const frrNeeds = [
  { met: existsSync('/usr/lib/frr/zebra'), remedy: 'apt-get install frr' },
  { met: process.getuid?.() === 0, remedy: 'run as root, since FRR changes its user' },
];

/** All of FRR's files are in the lab's folder. Returns a function that gives commands to the daemon by vtysh. */
export async function startFrr(host: Host, name: 'ldpd' | 'bfdd' | 'ospfd', config: string) {
  const folder = host.lab.path(`frr-${host.name}`);
  chmodSync(host.lab.folder, 0o755);
  mkdirSync(folder);
  chmodSync(folder, 0o777);
  writeFileSync(`${folder}/${name}.conf`, config);
  const controlSocket = { ldpd: `--ctl_socket ${folder}`, bfdd: `--bfdctl ${folder}/bfdd.sock`, ospfd: '' }[name];
  for (const [daemon, own] of [
    ['zebra', '-f /dev/null'],
    [name, `-f ${folder}/${name}.conf ${controlSocket}`],
  ]) {
    const options = `-i ${folder}/${daemon}.pid -z ${folder}/zserv --vty_socket ${folder} -P 0 --log stdout`;
    const program = host.start(['sh', '-c', `exec /usr/lib/frr/${daemon} ${options} ${own}`]);
    host.lab.defer(() => program.stop());
    await until(() => existsSync(`${folder}/${daemon}.vty`), daemon).catch(() =>
      Promise.reject(new Error(program.output)),
    );
  }
  return async (...commands: string[]) =>
    (await host.run(['vtysh', '--vty_socket', folder, '-d', name, ...commands.flatMap((each) => ['-c', each])])).stdout;
}
