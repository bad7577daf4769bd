/** `framewire ping` with real daemons, and `doctor` on a path that drops fragments. */
import { expect, test } from 'vitest';
import { namespaces, until } from '../support/lab.js';
import { describeWith, tool } from '../support/needs.js';
import { startPair } from '../support/pair.js';

const patient = ['--timeout', '10'];

describeWith([...namespaces, tool('nft', 'nftables')], 'ping', () => {
  test('is answered by a peer and through a pseudowire, and ends with its client', async () => {
    const { a, pe1, up } = await startPair(() => ({ pseudowire: { bfd: { interval: '2s', multiplier: 10 } } }));
    await up();
    expect(await pe1.cli('ping', 'far', '--count', '2', ...patient)).toMatchObject({
      code: 0,
      stdout: expect.stringMatching(/probe 2: answered in [\d.]+ ms\n2 sent, 2 answered, 0% lost\nround trip/),
    });
    const { code, stdout } = await pe1.cli('ping', 'pvc', '--count', '1', '--size', '100,3000', '--json', ...patient);
    expect([code, JSON.parse(stdout)]).toMatchObject([
      0,
      { kind: 'pseudowire', sent: 2, received: 2, largest: 3000, probes: [{ size: 100 }, { size: 3000 }] },
    ]);

    const once = () => pe1.text('/v1/peers/far/ping?count=1', 'POST');
    const long = a.start(pe1.command('ping', 'far', '--count', '1000'));
    await long.printed(/probe 1:/);
    expect(await once()).toMatch(/Another ping/);
    expect(await long.stop('SIGINT')).toBe(0);
    expect(long.stdout).toMatch(/sent, \d+ answered/);
    await until(async () => /"summary"/.test(await once()), 'the first ping to end');
    for (const query of ['count=1001', 'size=9', 'interval=0'])
      expect((await pe1.api(`/v1/peers/far/ping?${query}`, 'POST')).error).toMatch(/must be/);
  });

  test('fails where fragments are dropped, and doctor names that path', async () => {
    const { b, pe1, up } = await startPair();
    await up();
    const fragments = async (result: string) =>
      (await pe1.api('/v1/diagnosis')).findings.find(
        (each: any) => each.check === 'fragments' && each.result === result,
      );
    b.sh(
      `nft 'add table ip t; add chain ip t in { type filter hook prerouting priority -500; }; add rule ip t in ip frag-off & 0x3fff != 0 drop'`,
    );
    const finding = await until(() => fragments('warning'), 'the finding');
    expect(finding).toMatchObject({ subject: 'peer far', time: expect.stringMatching(/^\d{4}-.*Z$/) });
    expect(await pe1.cli('ping', 'far', '--count', '1', '--size', '1501', '--timeout', '0.2')).toMatchObject({
      code: 1,
      stdout: expect.stringContaining('1501 octets: no answer'),
    });
    expect((await pe1.cli('ping', 'far', '--count', '1', '--size', '1500', ...patient)).code).toBe(0);
    expect(await pe1.cli('ping', 'pvc')).toMatchObject({ code: 1, stderr: expect.stringContaining('VCCV') });
    b.sh('nft delete table ip t');
    await until(() => fragments('ok'), 'the finding to go');
  });
});
