/** VPLS beside the kernel's bridge with VXLAN. The kernel forwards on the sender's core, so here all share one. */
import { Daemon } from '../test/support/daemon.js';
import type { Lab } from '../test/support/lab.js';
import { reachesSites, vplsConfig } from '../test/support/vpls.js';
import { compile, pinned, testBed } from './contenders.js';
import { cpuSeconds, median, printTable, rounds, spread } from './measure.js';

const seconds = 1;
const cases = ['encapsulate', 'decapsulate'].flatMap((direction) =>
  [2, 100_000].map((stations) => ({ direction, stations })),
);

export async function vpls(lab: Lab) {
  const { gateway, load } = await testBed(lab);
  compile(lab, 'lan_load');
  lab.link([gateway, 'lan'], [load, 'eth0']);
  const blue = { 'route-target': '65000:1', ports: ['lan'], 'mac-limit': 131_072 };
  // It only signals: with GRE it leaves the UDP port to the load.
  const far = vplsConfig(2, 2, [], { blue: { ...blue, 've-id': 2, mpls: 'gre' } });
  await Daemon.start(load, { ...far, ports: { lan: { ethernet: { interface: 'tap0', tap: true } } } });

  const offer = async ({ direction, stations }: (typeof cases)[number], tunnel: string, cpu = () => 0) => {
    const program = load.start([...pinned(0), lab.path('lan_load'), direction, `${stations}`, tunnel, `${seconds}`]);
    await program.printed(/learned/);
    const before = cpu();
    program.child.stdin!.end('\n');
    if ((await program.exited) !== 0) throw new Error(program.output);
    const frames = Number(program.stdout.split('\n')[1]) / 1000;
    return { perSecond: frames / seconds, perCpu: frames / (cpu() - before) };
  };
  const results = cases.map(() => ({ kernel: [] as number[], ours: [] as number[], perCpu: [] as number[] }));
  for (let round = 0; round < rounds; round++) {
    gateway.sh(`ip link add br0 type bridge; ip link add vx type vxlan id 1 local 192.0.2.1 remote 192.0.2.2 dstport 4789
      for each in vx lan; do ip link set $each master br0 up; done; ip link set br0 up`);
    for (const [index, each] of cases.entries()) results[index].kernel.push((await offer(each, 'vxlan')).perSecond);
    gateway.sh('ip link del br0; ip link del vx');

    const daemon = await new Daemon(gateway)
      .write(vplsConfig(1, 2, ['lan'], { blue: { ...blue, 've-id': 1 } }))
      .start(pinned(0));
    await reachesSites(daemon, 'blue', 2);
    for (const [index, each] of cases.entries()) {
      await daemon.api('/v1/vpls/blue/reset', 'POST');
      const { perSecond, perCpu } = await offer(each, 'mpls', () => cpuSeconds(daemon.program));
      const { macs } = (await daemon.api('/v1/vpls/blue')).learning;
      if (macs < each.stations) throw new Error(`only ${macs} stations were learned`);
      results[index].ours.push(perSecond);
      results[index].perCpu.push(perCpu);
    }
    await daemon.program.stop();
  }
  const row = (name: string, key: keyof (typeof results)[number]) => [
    name,
    ...results.map((each) => spread(each[key])),
  ];
  printTable(
    'Thousands of 64-octet Ethernet frames: median (range)',
    ['', ...cases.map(({ direction, stations }) => `${direction}, ${stations.toLocaleString('en')} MACs`)],
    [
      row('kernel bridge with VXLAN, a second', 'kernel'),
      row('framewire VPLS, a second', 'ours'),
      row('framewire VPLS, for each of its CPU-seconds', 'perCpu'),
      [
        'the same, of its figure with 2 MACs',
        ...results.map(({ perCpu }, index) => (median(perCpu) / median(results[index & ~1].perCpu)).toFixed(2)),
      ],
    ],
  );
}
