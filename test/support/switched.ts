/** A port under test, switched locally to a UDP port, and the routers at both ends. */
import type { Duplex } from 'node:stream';
import { expect } from 'vitest';
import { Daemon, usualConfig } from './daemon.js';
import { type Framing, stuff, unstuff, withFcs } from './hdlc.js';
import { hex } from './hex.js';
import { type Host, until } from './lab.js';
import { frame, Router } from './router.js';

export const usual: Framing = { framing: 'octet', fcs: 16 };

/** Starts a daemon that switches DLCI 201 of the port `line` to DLCI 102 of a UDP port, whose router it returns. */
export async function switched(host: Host, line: object) {
  const { ports } = usualConfig(1);
  const pseudowires = { pvc: { port: 'line', dlci: 201, to: { port: 'serial0', dlci: 102 } } };
  const [daemon, router] = await Promise.all([
    Daemon.start(host, { ports: { ...ports, line }, pseudowires }),
    Router.on(host),
  ]);
  const sees = (state: string) => until(() => router.pvcs.get(102) === state, `DLCI 102 ${state}`);
  const reload = async (changed: object) =>
    expect(await daemon.reload({ ports: { ...ports, line: changed }, pseudowires })).toMatchObject({ code: 0 });
  return { daemon, router, sees, reload };
}

/** A router at the other end of a framed stream. It does not poll by itself. */
export function routerOn(stream: Duplex, { framing, fcs }: Framing) {
  const router = new Router((bytes) => stream.write(stuff([withFcs(bytes, fcs)], framing)));
  let [all, taken] = [Buffer.alloc(0), 0];
  stream.on('error', () => {});
  stream.on('data', (chunk) => {
    all = Buffer.concat([all, chunk]);
    for (const each of unstuff(all, framing).slice(taken)) {
      taken++;
      router.receive(
        withFcs(each.subarray(0, -fcs / 8), fcs).equals(each) ? each.subarray(0, -fcs / 8) : Buffer.from('bad FCS'),
      );
    }
  });
  return router;
}

/** Sends 20 frames each way. Together they hold every octet, and those that Telnet treats specially in every order. */
export async function expectEveryOctetToCross(near: Router, far: Router) {
  const special = hex('ff ff ff fd00 fffa 0d00 0d0a 0d ff 1113 7e7d');
  const contents = Array.from({ length: 20 }, (_, shift) =>
    Buffer.concat([special.subarray(shift), Buffer.from(Array.from({ length: 256 }, (_, at) => at + shift)), special]),
  );
  near.frames = [];
  far.frames = [];
  for (const content of contents) {
    near.send(frame(102, content));
    far.send(frame(201, content));
  }
  await until(() => near.frames.length >= 20 && far.frames.length >= 20, 'the frames');
  expect(near.frames).toEqual(contents.map((content) => frame(102, content)));
  expect(far.frames).toEqual(contents.map((content) => frame(201, content)));
}

/** The result of each check that `framewire doctor` has made of the port `line`. */
export async function findingsOfLine(daemon: Daemon): Promise<Record<string, string>> {
  const { findings } = await daemon.api('/v1/diagnosis?ping=false');
  return Object.fromEntries(
    findings.filter(({ subject }: any) => subject === 'port line').map(({ check, result }: any) => [check, result]),
  );
}
