import { hex } from './hex.js';
import { avp, control, u16, u32 } from './l2tp-wire.js';
import type { Host } from './lab.js';
import { frame } from './router.js';

const sccrq = control(0, 0, 0, [avp(0, u16(1)), avp(7, 'pe2'), avp(60, u32(2)), avp(62, u16(1)), avp(61, u32(0))]);

/** The `raw` ones are for IP protocol 115, and the others for a UDP port. */
export const floodPackets = (sessionId: number, dlci: number): Record<string, { raw?: boolean; bytes: Buffer }> => ({
  LMI: { bytes: hex('0001 03 08 00 75 510100 53020100 0a04 00000000') },
  data: { bytes: frame(dlci, Buffer.alloc(60)) },
  'bad cookies': { raw: true, bytes: Buffer.concat([u32(sessionId), Buffer.alloc(60)]) },
  SCCRQs: { raw: true, bytes: Buffer.concat([u32(0), sccrq]) },
});

/** Sends one packet up to three million times, for at most `seconds`, with a counter in its last four octets. */
export function flood(
  host: Host,
  { raw, bytes }: { raw?: boolean; bytes: Buffer },
  from: [string, number],
  to: [string, number],
  seconds = 2,
) {
  const script = `
import socket, time
s = socket.socket(socket.AF_INET, ${raw ? 'socket.SOCK_RAW, 115' : 'socket.SOCK_DGRAM'})
s.bind(("${from[0]}", ${from[1]}))
start, end = bytes.fromhex("${bytes.toString('hex')}")[:-4], time.monotonic() + ${seconds}
for count in range(1, 3_000_000):
    s.sendto(start + count.to_bytes(4, "big"), ("${to[0]}", ${to[1]}))
    if count % 256 == 0 and time.monotonic() > end: break
print(count)`;
  return host.run(['python3', '-c', script]);
}
