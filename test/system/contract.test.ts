/** The addon and the kernel keep the contract that test/dataplane/contract.test.ts holds the simulated platform to. */
import { fileURLToPath } from 'node:url';
import { beforeAll, expect, test } from 'vitest';
import { caseNames } from '../dataplane/contract/index.js';
import { cables } from '../dataplane/contract/rig.js';
import { Lab, namespaces, until } from '../support/lab.js';
import { describeWith } from '../support/needs.js';

const runner = fileURLToPath(new URL('../dataplane/contract/on-addon.ts', import.meta.url));

describeWith(namespaces, 'the real platform', () => {
  let outcomes: Record<string, string>;

  beforeAll(async () => {
    const lab = new Lab();
    try {
      const host = await lab.host('host');
      // Without IPv6 the kernel sends no frames of its own on the cables.
      host.sh('echo 1 > /proc/sys/net/ipv6/conf/default/disable_ipv6');
      for (const [one, other] of cables) lab.link([host, one], [host, other]);
      for (const end of [1, 2])
        host.sh(`ip addr add 192.0.2.${end}/24 dev wan${end - 1}; ip addr add 2001:db8::${end}/128 dev lo nodad`);
      host.sh('ip route add 198.51.100.0/24 via 192.0.2.9 dev wan0');
      await until(() => host.sh('ip link').match(/state UP/g)?.length === 2 * cables.length, 'the carriers');
      const { code, stdout, stderr } = await host.run([process.execPath, '--import', 'tsx', runner]);
      expect(code, stderr).toBe(0);
      outcomes = JSON.parse(stdout);
    } finally {
      await lab.close();
    }
  });

  test.each(caseNames)('%s', (name) => expect(outcomes[name]).toBe('passed'));
});
