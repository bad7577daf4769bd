/** The Debian package and its unit under real systemd: an upgrade under traffic, the watchdog, a stop and a drop-in. */
import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { parse, stringify } from 'yaml';
import { allUp, busyConfig, noHarm, Traffic } from '../support/busy-pair.js';
import { bootContainer, containers } from '../support/container.js';
import { Daemon } from '../support/daemon.js';
import { alter, type Alterations, replacing, withVersion } from '../support/installation.js';
import { Lab, namespaces, until } from '../support/lab.js';
import { describeWith, type Need, tool } from '../support/needs.js';

const wanted: Need = {
  met: !!process.env.FRAMEWIRE_REQUIRE_TOOLS,
  remedy: 'set FRAMEWIRE_REQUIRE_TOOLS=1; it boots a container and uses the npm registry',
};
const pseudowires = 100;
const watchdogSeconds = 6;

/** Builds the package. Returns a function that makes another version of it, and gives the command that installs that. */
async function buildPackage(lab: Lab) {
  const run = async (script: string) => {
    const program = lab.start(['bash', '-euc', script]);
    expect(await program.exited, program.output).toBe(0);
  };
  const tree = lab.path('package');
  await run(`DPKG_DEB_COMPRESSOR_LEVEL=0 npm_config_prefer_offline=true scripts/build-deb.sh --with-node ${lab.folder}
    dpkg-deb --raw-extract ${lab.folder}/*.deb ${tree}`);
  return async (version: string, alterations: Alterations = {}) => {
    alter(`${tree}/usr/lib/framewire`, { ...withVersion(version), ...alterations });
    alter(tree, { 'DEBIAN/control': replacing(/^Version: .*/m, `Version: ${version}`) });
    await run(`dpkg-deb -Znone --build ${tree} ${lab.path(version)}.deb`);
    return `dpkg --force-unsafe-io --install /mnt/${version}.deb`;
  };
}

describeWith([...namespaces, ...containers, wanted, tool('dpkg-deb', 'dpkg')], 'under systemd', () => {
  test('the package upgrades a running gateway without losing a frame', { timeout: 300_000 }, async () => {
    const lab = Lab.forTest();
    const [a, b] = await lab.pair();
    const [sh, release, far] = await Promise.all([
      bootContainer(a),
      buildPackage(lab),
      Daemon.start(b, busyConfig(2, pseudowires)),
    ]);
    const property = async (name: string) => (await sh(`systemctl show --value -p ${name} framewire`)).trim();
    lab.write('framewire.yaml', stringify(busyConfig(1, pseudowires)));
    // A machine that was made from a container image forbids packages to restart services. The machine's Node is
    // removed from the container's view too, so that only the package's own can run.
    await sh(`rm -f /usr/sbin/policy-rc.d /usr/bin/node /usr/local/bin/node
      ${await release('1.0.0')}
      cat /mnt/framewire.yaml >/etc/framewire/framewire.yaml
      mkdir /etc/systemd/system/framewire.service.d
      printf '[Service]\\nWatchdogSec=${watchdogSeconds}\\n' >/etc/systemd/system/framewire.service.d/watchdog.conf
      systemctl daemon-reload
      systemctl start framewire || { journalctl --no-pager; false; }`);
    const mainPid = await property('MainPID');
    const traffic = new Traffic([a, b], pseudowires);
    await allUp(far);
    const status = async () => JSON.parse(await sh('framewire status --json'));
    await until(async () => (await status()).pseudowires.every(({ state }: any) => state === 'up'), 'the pseudowires');
    await traffic.start();

    expect(await sh(await release('1.0.1'))).toContain('Version 1.0.1 has taken over');
    const broken = await sh(
      await release('1.0.2', { 'dist/management/service.js': (text) => `throw 'broken';${text}` }),
    );
    expect(broken).toMatch(/broken[^]*Nothing was handed over[^]*the restart did not succeed/);
    const mended = await sh(await release('1.0.3', { 'dist/management/service.js': replacing("throw 'broken';", '') }));
    const [, daemon] = /Version 1.0.3 has taken over, as process (\d+)/.exec(mended) ?? [];
    expect(await sh(`cat /proc/${daemon}/status`)).toMatch(/CapEff:\s0+2000\n[^]*NoNewPrivs:\s1\nSeccomp:\s2/);
    await sh('systemctl reload framewire');
    await sleep(1000 * (watchdogSeconds + 1));
    expect((await traffic.stop()).harm).toEqual([noHarm, noHarm]);
    expect(await Promise.all(['ActiveState', 'MainPID', 'NRestarts'].map(property))).toEqual(['active', mainPid, '0']);
    expect(await sh('journalctl --no-pager -u framewire')).toMatch(/"version":"1.0.3".*"restarted"/);

    await sh('systemctl stop framewire');
    expect(await Promise.all(['Result', 'ExecMainStatus'].map(property))).toEqual(['success', '0']);
    await far.reaches('peers', 'far', 'down', 5000);

    // The watchdog watches the daemon, and not just the first process.
    const { pid } = JSON.parse(await sh('systemctl start framewire; framewire restart --json'));
    await sh(`kill -STOP ${pid}`);
    await until(async () => (await property('NRestarts')) === '1', 'the watchdog to end the service');

    // The tutorial's tun port needs the net-admin drop-in.
    const tutorial = readFileSync('docs/tutorial.md', 'utf8');
    const [first, second] = [...tutorial.matchAll(/```yaml\n([^]*?)```/g)].map(([, text]) => text);
    lab.write('framewire.yaml', first);
    await sh('systemctl stop framewire; cat /mnt/framewire.yaml >/etc/framewire/framewire.yaml');
    await far.program.stop();
    const tutorialPeer = await Daemon.start(b, parse(second));
    await expect(sh('systemctl start framewire')).rejects.toThrow('framewire.service failed');
    expect(await Promise.all(['ActiveState', 'ExecMainStatus'].map(property))).toEqual(['failed', '78']);
    await until(
      async () => (await sh('journalctl --no-pager -u framewire')).includes('drop-in net-admin'),
      'the remedy',
    );
    expect(await sh('framewire check 2>&1')).toContain('net-admin');
    await sh(`ln -s /usr/share/framewire/drop-ins/net-admin.conf /etc/systemd/system/framewire.service.d/
      systemctl daemon-reload
      systemctl reset-failed framewire
      systemctl restart framewire || { journalctl --no-pager; false; }`);
    await tutorialPeer.reaches('pseudowires', 'branch-7', 'up', 20_000);
    await until(() => sh('ping -c 1 -W 1 198.51.100.2'), 'a ping across the circuit');
  });
});
