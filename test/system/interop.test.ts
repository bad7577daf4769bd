import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { Daemon, framewire, usualConfig } from '../support/daemon.js';
import { Lab, namespaces } from '../support/lab.js';
import { describeWith } from '../support/needs.js';
import { readFields, tshark } from '../support/tshark.js';

describeWith([...namespaces, tshark], 'framewire interop against our daemon', () => {
  test.concurrent.for([
    { role: 'caller', address: '192.0.2.', transport: 'ip', socket: 'raw-socket', more: [] },
    {
      role: 'answerer',
      address: '2001:db8::',
      transport: 'ip',
      socket: 'addon',
      more: ['--local-address', '2001:db8::2', '--digest', 'sha1'],
    },
    { role: 'caller', address: '192.0.2.', transport: 'udp', socket: 'udp', more: ['--dialect', 'cisco'] },
  ])(
    'passes every scenario as $role over $transport by $socket',
    async ({ role, address, transport, socket, more }, { onTestFinished }) => {
      const lab = new Lab();
      onTestFinished(() => lab.close());
      const [a, b] = await lab.pair();
      const secret = lab.write('secret', 'key');
      await Daemon.start(
        a,
        usualConfig(1, {
          port: { udp: { listen: '192.0.2.1:5000', remote: '192.0.2.2:5001' }, lmi: { t392: 0.8 } },
          peer: {
            address: `${address}2`,
            transport,
            'secret-file': secret,
            hello: 1,
            reconnect: 0.2,
            retransmit: { initial: 0.6 },
          },
          pseudowire: { sequencing: true },
        }),
      );
      const { code, stdout, stderr } = await b.run([
        ...[
          ...framewire,
          'interop',
          '--peer',
          `${address}1`,
          '--id',
          '7',
          '--role',
          role,
          '--transport',
          transport,
          '--secret-file',
          secret,
          ...more,
        ],
        ...['--link-listen', '192.0.2.2:5001', '--link-remote', '192.0.2.1:5000', '--dlci', '102', '--hello', '1'],
        ...['--json', '--junit', lab.path('junit.xml'), '--capture', lab.path('run.pcapng')],
      ]);
      expect(stderr).toBe('');
      const report = JSON.parse(stdout);
      expect([code, report.scenarios.filter(({ result }: any) => result !== 'passed')]).toEqual([0, []]);
      // Where raw-socket cannot be built, the addon's socket stands in.
      expect([socket, process.env.FRAMEWIRE_REQUIRE_TOOLS ? socket : 'addon']).toContain(report.socket);
      expect(readFileSync(lab.path('junit.xml'), 'utf8')).toContain(`tests="${report.scenarios.length}" failures="0"`);
      expect(
        (await readFields(lab.path('run.pcapng'), 'l2tp.avp.message_type == 3', ['frame.number'])).length,
      ).toBeGreaterThanOrEqual(report.scenarios.length);
    },
  );

  test('says in words that a device is silent', async () => {
    const [, b] = await Lab.forTest().pair();
    const { code, stdout } = await b.run([
      ...framewire,
      'interop',
      '--peer',
      '192.0.2.1',
      '--id',
      '7',
      '--timeout',
      '0.3',
    ]);
    expect([code, stdout]).toEqual([
      1,
      expect.stringMatching(/failed +set-up +RFC 3931[^]*expected SCCRP.\s+Seen: nothing[^]*passed: 0, failed: 1/),
    ]);
  });
});
