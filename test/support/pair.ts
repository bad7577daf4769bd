import { expect } from 'vitest';
import { Daemon, usualConfig } from './daemon.js';
import { inKernelAlone } from './fast-path.js';
import { type Host, Lab, until } from './lab.js';
import { frame, Router } from './router.js';
import { seeded } from './seeded.js';

export const noLmi = { lmi: { type: 'none' } };

/** The same payload for the same length. */
export const payload = (length: number) => seeded(length).bytes(length);

/** Sends frames of small to jumbo size one way, and expects them unchanged but for the DLCI. */
export async function expectToCross(
  from: Router,
  to: Router,
  [ours, theirs] = [102, 201],
  sizes = [1, 62, 1500, 1600, 8190],
) {
  to.frames = [];
  for (const size of sizes) from.send(frame(ours, payload(size)));
  await until(() => to.frames.length >= sizes.length, 'the frames');
  expect(to.frames.map((each) => each.toString('hex'))).toEqual(
    sizes.map((size) => frame(theirs, payload(size)).toString('hex')),
  );
}

/** Two daemons with a router each. `configure` gives each end's changes to the usual configuration. */
export async function startPair(configure: (end: 1 | 2, host: Host) => any = () => ({}), hosts?: Host[]) {
  const [a, b] = hosts ?? (await Lab.forTest().pair());
  const config = (end: 1 | 2, host: Host) => {
    const { port, peer, pseudowire, ...rest } = configure(end, host);
    return { ...usualConfig(end, { port, peer, pseudowire }), ...rest };
  };
  const [left, right, pe1, pe2] = await Promise.all([
    Router.on(a, { type: 'ansi' }),
    Router.on(b, { type: 'cisco' }),
    Daemon.start(a, config(1, a)),
    Daemon.start(b, config(2, b)),
  ]);
  const up = async () => void (await Promise.all([pe1, pe2].map((each) => each.reaches('pseudowires', 'pvc', 'up'))));
  const crosses = async () => {
    await up();
    await expectToCross(left, right);
    await expectToCross(right, left, [201, 102]);
  };
  /** Needs `node.fast-path` at both ends. */
  const crossesInKernel = async () => {
    await up();
    await inKernelAlone([pe1, pe2], 'pvc', async () => {
      await expectToCross(left, right, [102, 201], [62, 1001]);
      await expectToCross(right, left, [201, 102], [62, 1001]);
    });
  };
  return { lab: a.lab, a, b, left, right, pe1, pe2, up, crosses, crossesInKernel };
}

/** Sends packets of IP protocol 115 from a host, through a socket layer that is not ours. */
export async function sendRaw(host: Host, to: string, packets: Buffer[], from = '0.0.0.0') {
  const script = `
import socket, sys
raw = socket.socket(socket.AF_INET, socket.SOCK_RAW, 115)
raw.bind((sys.argv[1], 0))
for packet in sys.argv[3:]: raw.sendto(bytes.fromhex(packet), (sys.argv[2], 0))`;
  const { code, stderr } = await host.run([
    'python3',
    '-c',
    script,
    from,
    to,
    ...packets.map((each) => each.toString('hex')),
  ]);
  if (code !== 0) throw new Error(stderr);
}
