/** Each fault is caused, and doctor must name it. */
import { expect, test } from 'vitest';
import { Daemon, framewire, usualConfig } from '../support/daemon.js';
import { hex } from '../support/hex.js';
import { Lab, namespaces, until } from '../support/lab.js';
import { describeWith, tool } from '../support/needs.js';
import { startPair } from '../support/pair.js';
import { frame } from '../support/router.js';

const pinned = (session: object) => ({
  pseudowire: { static: { 'local-session': 1, 'remote-session': 1, ...session } },
});
const secret = (host: any, text: string) => ({ peer: { 'secret-file': host.lab.write(text, text) } });
const quick = { retransmit: { initial: 0.1 } };

describeWith([...namespaces, tool('nft', 'nftables')], 'doctor', () => {
  test.each<[string, string, RegExp, (end: number, host: any) => object]>([
    [
      'a firewall',
      'no-answer',
      /does not answer on IP protocol 115.*firewalls/,
      (_, host) => (
        host.sh(
          `nft 'add table ip t; add chain ip t in { type filter hook input priority 0; }; add rule ip t in ip protocol 115 drop'`,
        ),
        { peer: quick }
      ),
    ],
    ['a wrong secret', 'authentication-failed', /same secret/, (end, host) => secret(host, `key${end}`)],
    [
      'a cookie mismatch',
      'cookie',
      /wrong cookie/,
      (end) => pinned({ 'local-cookie': '11111111', 'remote-cookie': `${end}`.repeat(8) }),
    ],
    ['a sublayer that only the peer sends', 'sublayer', /differ in sublayer/, (end) => pinned({ sublayer: end === 2 })],
    ['a sublayer that only we expect', 'sublayer', /differ in sublayer/, (end) => pinned({ sublayer: end === 1 })],
    ['a session ID mismatch', 'session', /local-session/, (end) => pinned({ 'remote-session': end })],
    ['an unknown Remote End ID', 'remote-end-id', /Remote End ID 2,/, (end) => ({ pseudowire: { id: end } })],
    ['a wrong LMI type', 'lmi-type-mismatch', /speaks ansi/, () => ({ port: { lmi: { type: 'cisco' } } })],
    [
      'a caller that is not configured',
      'unknown-peer',
      /192.0.2.2 \("pe2"/,
      (end) => (end === 1 ? { peer: { address: '192.0.2.3' } } : { peer: quick }),
    ],
  ])('names %s', async (_, check, detail, configure) => {
    const { right, pe1 } = await startPair(configure);
    const named = ({ findings }: any) => findings.find((finding: any) => finding.check === check);
    await until(
      async () => (right.send(frame(201, hex('03cc 45000054'))), named(await pe1.api('/v1/diagnosis'))),
      check,
    );
    expect(named(JSON.parse((await pe1.cli('doctor', '--json')).stdout))).toMatchObject({
      result: expect.stringMatching(/failed|warning/),
      detail: expect.stringMatching(detail),
    });
  });

  test('names a route that leads an MPLS tunnel into its own tun port, until the route is removed', async () => {
    const { a, pe1, up } = await startPair((end) => ({
      peer: { signalling: 'ldp' },
      ports: { serial0: { tun: { interface: 'fr0', addresses: [`198.51.100.${end}/30`] } } },
    }));
    const checks = async () => (await pe1.api('/v1/diagnosis?ping=false')).findings.map(({ check }: any) => check);
    await up();
    a.sh('ip route add 192.0.2.2/32 dev fr0');
    await until(async () => (await checks()).includes('tunnel-loop'), 'the finding');
    a.sh('ip route del 192.0.2.2/32');
    await until(async () => !(await checks()).includes('tunnel-loop'), 'the finding to go');
  });

  test('names a reload that was refused, until one succeeds', async () => {
    const daemon = await Daemon.start(await Lab.forTest().host('a'), {});
    const findings = async () => JSON.stringify(await daemon.api('/v1/diagnosis'));
    const tooSmall = { ports: { office: { tun: { interface: 'fr0' }, 'max-frame': 600 } } };
    expect((await daemon.reload(tooSmall)).stderr).toMatch(/max-frame, which is 600. Raise max-frame to 15\d\d/);
    expect(await findings()).toContain('The last reload was refused');
    await daemon.reload({});
    expect(await findings()).not.toContain('The last reload was refused');
  });

  test('finds nothing wrong with a pair that works', async () => {
    const { pe1, crosses } = await startPair();
    await crosses();
    const { code, stdout } = await pe1.cli('doctor');
    expect([code, stdout.match(/^failed/m)]).toEqual([0, null]);
    expect(stdout).toMatch(/ok +privileges[^]*socket-buffers[^]*ok +route[^]*The path MTU is 1500/);
  });

  test('checks the host without a daemon, and tells "no" from "not checked"', async () => {
    const [host] = await Lab.forTest().pair();
    const config = usualConfig(1, { peer: { 'local-address': '192.0.2.77', 'dont-fragment': true } });
    Object.assign(config.peers, { lost: { address: '198.51.100.1' }, named: { address: 'pe9.example' } });
    Object.assign(config.ports, { card: { interface: 'hdlc0' }, line: { serial: { device: '/dev/ttyNone' } } });
    const { file } = new Daemon(host).write(config);
    const { code, stdout } = await host.run([
      'setpriv',
      '--bounding-set=-all',
      '--inh-caps=-all',
      ...framewire,
      'doctor',
      '--json',
      '--config',
      file,
    ]);
    const found = JSON.parse(stdout).findings.map(({ result, check, subject }: any) =>
      [result, check, subject].join(' ').trim(),
    );
    expect(code).toBe(1);
    expect(found).toEqual(
      expect.arrayContaining([
        'not-checked daemon',
        'failed privileges',
        'failed address peer far',
        'warning mtu peer far',
        'failed route peer lost',
        'not-checked route peer named',
        'failed device port card',
        'failed device port line',
      ]),
    );
  });
});
