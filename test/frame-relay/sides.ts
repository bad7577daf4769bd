/** LMI instances on a virtual clock, alone or joined by a line. */
import { Lmi } from '../../src/frame-relay/lmi.js';
import { Timers } from '../../src/time/timers.js';
import { hex } from '../support/hex.js';

const defaults = { type: 'auto', role: 'dce', headerLength: 2, t391: 10_000, t392: 15_000, n391: 6, n392: 3, n393: 4 };

export function side(settings: any = {}, timers = new Timers()) {
  const end = {
    timers,
    sent: [] as Buffer[],
    changes: [] as (number | 'link')[],
    line: (_: Buffer) => void _,
    lmi: undefined as any,
  };
  end.lmi = new Lmi({ ...defaults, asynchronous: false, segment: 1500, maxFrame: 16384, ...settings }, timers, {
    send: (frame) => (end.sent.push(frame), end.line(frame)),
    linkChanged: () => end.changes.push('link'),
    pvcChanged: (dlci) => end.changes.push(dlci),
  });
  end.lmi.start();
  /** Gives a frame and takes what is sent in return. */
  const ask = (bytes: string) => (end.lmi.receive(hex(bytes)), end.sent.splice(0));
  return Object.assign(end, { ask });
}

export function joined(one: object, other: object) {
  const timers = new Timers();
  const ends = [side(one, timers), side(other, timers)];
  const line = { open: true, frames: 0 };
  ends.forEach(
    (end, index) =>
      (end.line = (frame) =>
        line.open && timers.create(() => ends[1 - index].lmi.receive(frame)).start(1 + line.frames++ / 1e6)),
  );
  return { network: ends[0], user: ends[1], line, run: (seconds: number) => timers.elapse(1000 * seconds) };
}

export const poll = (report: number, send: number, receive: number) =>
  `0001 03 08 00 75 5101 ${Buffer.of(report, 0x53, 2, send, receive).toString('hex')}`;
