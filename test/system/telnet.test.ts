/** A Telnet port against a far end that the test plays, for what ser2net on a pseudo-terminal cannot do. */
import { once } from 'node:events';
import type { Socket } from 'node:net';
import { expect, test } from 'vitest';
import { stuff, withFcs } from '../support/hdlc.js';
import { hex } from '../support/hex.js';
import { Lab, namespaces, until } from '../support/lab.js';
import { describeWith } from '../support/needs.js';
import { noLmi } from '../support/pair.js';
import { frame } from '../support/router.js';
import { findingsOfLine, switched } from '../support/switched.js';

const opening = 'fffb00 fffd00 fffb03 fffd03 fffb2c';
const agreement = 'fffd00 fffb00 fffd03 fffb03 fffd2c';
const modemStateMask = 'fffa2c0b ffff fff0';

/** A frame as Telnet carries it, in hexadecimal. Its octets and its FCS must hold no control character. */
const onWire = (content: string) =>
  [...stuff([withFcs(frame(201, hex(content)), 16)], 'octet')]
    .map((octet) => (octet === 0xff ? 'ffff' : octet.toString(16).padStart(2, '0')))
    .join('');

function farEnd(socket: Socket) {
  let unread = Buffer.alloc(0);
  socket.on('error', () => {}).on('data', (chunk) => (unread = Buffer.concat([unread, chunk])));
  return {
    send: (octets: string) => socket.write(hex(octets)),
    unread: () => unread.length,
    /** Checks that exactly these octets come next. */
    async receives(octets: string) {
      const expected = hex(octets);
      await until(() => unread.length >= expected.length, `the octets ${octets}`);
      expect(unread.subarray(0, expected.length)).toEqual(expected);
      unread = unread.subarray(expected.length);
    },
  };
}

describeWith(namespaces, 'a Telnet port', () => {
  test('follows DCD, and keeps a suspension and half a command through a restart', async () => {
    const host = await Lab.forTest().host('a');
    const called = once(await host.listen('127.0.0.1', 7000), 'connection');
    const { daemon, router, sees } = await switched(host, {
      tcp: { connect: '127.0.0.1:7000', telnet: true },
      ...noLmi,
    });
    const server = farEnd((await called)[0]);
    await server.receives(opening);
    server.send(agreement);
    await server.receives(modemStateMask);
    await sees('active');
    expect(await findingsOfLine(daemon)).toEqual({ dcd: 'not-checked' });
    server.send('fffa2c6b 38 fff0');
    await daemon.reaches('ports', 'line', 'no-carrier');
    await sees('inactive');
    server.send('fffa2c6b b8 fff0');
    await sees('active');

    // The server suspends us, asks for an option, sends a frame, and stops between the halves of a doubled 0xFF.
    const cut = onWire('ff41');
    server.send(`fffa2c6c fff0 fffd18 ${onWire('41')} ${cut.slice(0, 8)}`);
    await until(() => router.frames.length === 1, 'the first frame');
    router.send(frame(102, hex('ff41')));
    await until(async () => (await daemon.api('/v1/pseudowires/pvc')).counters.receivedFrames > 0, 'the frame to wait');
    expect((await daemon.cli('restart')).code).toBe(0);
    server.send(cut.slice(8));
    await until(() => router.frames.length === 2, 'the frame that was cut');
    expect(router.frames[1]).toEqual(frame(102, hex('ff41')));
    expect(await findingsOfLine(daemon)).toEqual({ dcd: 'ok' });
    expect(server.unread()).toBe(0);
    server.send('fffa2c6d fff0');
    await server.receives(`fffc18 ${cut}`);
  });

  test('that listens negotiates anew with each caller, and says what is wrong with it', async () => {
    const host = await Lab.forTest().host('a');
    const { daemon, router, sees } = await switched(host, {
      tcp: { listen: '127.0.0.1:7000', telnet: true, speed: 115200 },
      ...noLmi,
    });
    const call = async (answer: string) => {
      const caller = farEnd(await host.connect('127.0.0.1', 7000));
      await caller.receives(opening);
      caller.send(answer);
      return caller;
    };
    await call(`${agreement} fffa2c65 00002580 fff0 fffa2c6c fff0`);
    expect((await daemon.reaches('ports', 'line', 'speed-mismatch')).detail).toContain('uses 9600 bit/s');
    await call('fffe00 fffb00');
    await until(
      async () => (await daemon.reaches('ports', 'line', 'telnet-mismatch')).detail.includes('refuses'),
      'the refusal to be named',
    );
    // This caller is a Telnet client, like another framewire.
    const client = await call(`${opening} fffe2c`);
    await sees('active');
    router.send(frame(102, hex('ff41')));
    await client.receives(`fffe2c ${onWire('ff41')}`);
  });

  test('that is set to be raw names Telnet and keeps forwarding, also after a restart, until a raw caller comes', async () => {
    const host = await Lab.forTest().host('a');
    const { daemon, router, sees } = await switched(host, { tcp: { listen: '127.0.0.1:7000' }, ...noLmi });
    const caller = farEnd(await host.connect('127.0.0.1', 7000));
    const warning = async () => (await daemon.api('/v1/pseudowires/pvc')).warning;
    const expectNamedAndForwarding = async () => {
      await until(warning, 'Telnet to be named');
      expect((await daemon.reaches('ports', 'line', 'up')).warning).toContain('Telnet');
      await sees('active');
      expect((await daemon.cli('status')).stdout).toContain('Telnet');
      expect(await findingsOfLine(daemon)).toEqual({ address: 'ok', 'telnet-mismatch': 'warning' });
      router.frames = [];
      caller.send(onWire('41'));
      await until(() => router.frames.length === 1, 'a frame without 0xFF');
      router.send(frame(102, hex('42')));
      await caller.receives(onWire('42'));
    };
    caller.send(`${opening} ${onWire('ff41')}`);
    await expectNamedAndForwarding();
    expect((await daemon.cli('restart')).code).toBe(0);
    await expectNamedAndForwarding();
    expect(caller.unread()).toBe(0);
    await host.connect('127.0.0.1', 7000);
    await until(async () => !(await warning()), 'the warning to end');
    await daemon.reaches('ports', 'line', 'up');
  });

  test('that is set to be raw names Telnet while it is down for lack of LMI', async () => {
    const host = await Lab.forTest().host('a');
    const { daemon } = await switched(host, { tcp: { listen: '127.0.0.1:7000' } });
    farEnd(await host.connect('127.0.0.1', 7000)).send(opening);
    await until(
      async () => (await daemon.api('/v1/ports/line')).detail?.includes('speaks Telnet'),
      'Telnet to be named',
    );
    expect((await daemon.api('/v1/ports/line')).reason).toMatch(/^lmi/);
  });
});
