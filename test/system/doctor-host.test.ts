/** What `framewire doctor` says of the host for a peer's `interface` and for `follow-pseudowire`, without a daemon. */
import { expect, test } from 'vitest';
import { Daemon, framewire, usualConfig } from '../support/daemon.js';
import { type Host, Lab, namespaces } from '../support/lab.js';
import { describeWith, tool } from '../support/needs.js';

/** Returns each finding as one line. `prefix` is a command that runs doctor. */
async function findings(host: Host, config: object, prefix: string[] = []): Promise<string[]> {
  const { file } = new Daemon(host).write(config);
  const { stdout } = await host.run([...prefix, ...framewire, 'doctor', '--json', '--config', file]);
  return JSON.parse(stdout).findings.map(({ check, result, detail }: any) => `${result} ${check}: ${detail}`);
}

describeWith([...namespaces, tool('setpriv', 'util-linux')], "doctor's checks of the host", () => {
  test("a peer's interface must exist, and have a route to the peer", async () => {
    const [host] = await Lab.forTest().pair();
    const failures = async (peer: object) =>
      (await findings(host, usualConfig(1, { peer }))).filter((each) => each.startsWith('failed'));
    expect(await failures({ interface: 'wan', 'local-address': '192.0.2.1' })).toEqual([]);
    expect(await failures({ interface: 'spare' })).toEqual([expect.stringContaining('no interface or VRF spare')]);
    expect(await failures({ interface: 'spare', enabled: false })).toEqual([]);
    expect(await failures({ interface: 'wan', 'local-address': '192.0.2.77' })).toEqual([
      expect.stringContaining('does not have 192.0.2.77'),
    ]);
    expect(await failures({ interface: 'wan', address: '2001:db8:9::1' })).toEqual([
      expect.stringContaining('no route to 2001:db8:9::1 through wan'),
    ]);
  });

  test('follow-pseudowire needs CAP_NET_ADMIN', async () => {
    const [host] = await Lab.forTest().pair();
    const about = async (follows: boolean, prefix?: string[]) => {
      const ports = { lan: { ethernet: { interface: 'wan', 'follow-pseudowire': follows } } };
      return (await findings(host, { ports }, prefix)).filter((each) => each.includes('follow-pseudowire'));
    };
    const without = ['setpriv', '--bounding-set=-net_admin', '--inh-caps=-net_admin'];
    expect(await about(true)).toEqual(['ok privileges: CAP_NET_ADMIN is held, for follow-pseudowire.']);
    expect(await about(true, without)).toEqual([expect.stringMatching(/^failed privileges: CAP_NET_ADMIN is missing/)]);
    expect(await about(false, without)).toEqual([]);
  });
});
