/** A `tcp` port against ser2net in its raw, Telnet and RFC 2217 modes. The serial line is a pseudo-terminal. */
import { once } from 'node:events';
import { expect, test } from 'vitest';
import type { Framing } from '../support/hdlc.js';
import { Lab, namespaces, until } from '../support/lab.js';
import { describeWith, tool } from '../support/needs.js';
import { noLmi } from '../support/pair.js';
import { expectEveryOctetToCross, findingsOfLine, routerOn, switched, usual } from '../support/switched.js';

const bits: Framing = { framing: 'bit', fcs: 32 };

async function start(accepter: string, settings: object, framing = usual) {
  const host = await Lab.forTest().host('a');
  // ser2net resolves no address on a host that has only 127.0.0.1.
  host.sh('ip address add 192.0.2.1/32 dev lo');
  const device = host.lab.path('tty');
  const connected = once(await host.listen('127.0.0.1', 7000), 'connection');
  host.start(['socat', `pty,raw,echo=0,link=${device}`, 'tcp:127.0.0.1:7000']);
  const far = routerOn((await connected)[0], framing);
  const file = host.lab.write(
    'ser2net.yaml',
    `connection: &line\n  accepter: ${accepter},127.0.0.1,4001\n  connector: serialdev,${device},9600n81,local\n`,
  );
  host.start(['ser2net', '-n', '-u', '-c', file]);
  const line = (tcp: object) => ({ tcp: { connect: '127.0.0.1:4001', ...framing, ...tcp }, ...noLmi });
  const { daemon, router, reload } = await switched(host, line(settings));
  const carries = async () => {
    await daemon.reaches('pseudowires', 'pvc', 'up');
    await expectEveryOctetToCross(router, far);
  };
  const speed = () => Number(host.sh(`stty -F ${device} speed`));
  return { daemon, carries, speed, change: (tcp: object) => reload(line(tcp)) };
}

describeWith([...namespaces, tool('ser2net'), tool('socat')], 'ser2net', () => {
  test('in raw mode it carries frames, and a Telnet port says that it does not answer', async () => {
    const { daemon, carries, change } = await start('tcp', {});
    await carries();
    await change({ telnet: true });
    expect((await daemon.reaches('ports', 'line', 'telnet-mismatch')).detail).toContain('remove telnet: true');
  });

  test('in Telnet mode a raw port names it, and a Telnet port carries frames without setting the speed', async () => {
    const { daemon, carries, change, speed } = await start('telnet,tcp', {});
    const warning = async () => (await daemon.api('/v1/pseudowires/pvc')).warning;
    await until(warning, 'Telnet to be named');
    expect(await warning()).toContain('Set telnet: true');
    await daemon.reaches('ports', 'line', 'up');
    expect(await findingsOfLine(daemon)).toEqual({ 'telnet-mismatch': 'warning' });
    await change({ telnet: true, speed: 115200 });
    await carries();
    expect(await findingsOfLine(daemon)).toEqual({ speed: 'warning', dcd: 'not-checked' });
    expect(speed()).toBe(9600);
  });

  // Bit stuffing leaves carriage returns on the wire, which octet stuffing escapes.
  test('with RFC 2217 the speed is set, DCD is the carrier, and the session outlasts a restart', async () => {
    const settings = { telnet: true, speed: 115200 };
    const { daemon, carries, change, speed } = await start('telnet(rfc2217),tcp', settings, bits);
    // A pseudo-terminal has no modem lines, so ser2net reports that they are all off.
    await daemon.reaches('ports', 'line', 'no-carrier');
    await change({ ...settings, 'carrier-detect': false });
    await carries();
    expect(speed()).toBe(115200);
    expect((await daemon.cli('restart')).code).toBe(0);
    await carries();
    expect(await findingsOfLine(daemon)).toMatchObject({ speed: 'ok' });
  });
});
