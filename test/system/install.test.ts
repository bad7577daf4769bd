import { copyFileSync, existsSync, mkdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { Lab, namespaces } from '../support/lab.js';
import { describeWith, type Need, tool } from '../support/needs.js';

const wanted: Need = {
  met: !!process.env.FRAMEWIRE_REQUIRE_TOOLS,
  remedy: 'set FRAMEWIRE_REQUIRE_TOOLS=1; it takes minutes and uses the npm registry',
};

describeWith([...namespaces, wanted, tool('git'), tool('ccache')], 'installed outside the checkout', () => {
  let lab: Lab;
  const sh = async (script: string, env = {}) => {
    // What npm tells the scripts that it runs would steer the npm that runs here.
    const unset = Object.keys(process.env).filter((name) =>
      /^npm_(config_(local_|global_)?prefix|package|lifecycle|command)/.test(name),
    );
    const program = lab.start(['env', ...unset.flatMap((name) => ['-u', name]), 'bash', '-euc', script], { env });
    expect(await program.exited, program.output).toBe(0);
    return program.stdout;
  };

  beforeAll(async () => {
    lab = new Lab();
    await sh(
      `npm pack --silent --ignore-scripts --pack-destination ${lab.folder}; mv ${lab.folder}/*.tgz ${lab.path('framewire.tgz')}`,
    );
    for (const file of (await sh('git ls-files --cached --others --exclude-standard'))
      .trim()
      .split('\n')
      .filter((each) => existsSync(each))) {
      mkdirSync(dirname(join(lab.path('clone'), file)), { recursive: true });
      copyFileSync(file, join(lab.path('clone'), file));
    }
    await sh(
      `cd ${lab.path('clone')}; git init -q; git add .; git -c user.name=test -c user.email=test@example.org commit -qm test`,
    );
  });
  afterAll(() => lab.close());

  test.each([
    [20, 'pack', '--global'],
    [22, 'pack', '--global'],
    [24, 'pack', '--global'],
    [20, 'git', ''],
    [22, 'git', ''],
    [24, 'git', ''],
  ])('on Node %i from %s, the demo passes', { timeout: 600_000 }, async (version, source, where) => {
    const runtime = lab.path(`node${version}`);
    const node = `${runtime}/node_modules/node-linux-${process.arch}`;
    if (!existsSync(node))
      await sh(`npm install --silent --prefer-offline --prefix ${runtime} node-linux-${process.arch}@${version}`);
    const prefix = lab.path(`${source}${version}`);
    const from = source === 'pack' ? lab.path('framewire.tgz') : `git+file://${lab.path('clone')}`;
    const output = await sh(
      `export PATH=${node}/bin:/usr/lib/ccache:$PATH npm_config_nodedir=${node}
      mkdir ${prefix}; cd ${prefix}; npm install --prefer-offline ${where} --prefix ${prefix} ${from} >&2
      PATH=${prefix}/bin:${prefix}/node_modules/.bin:$PATH; node --version; framewire interop --list; framewire demo`,
    );
    expect(output).toMatch(new RegExp(`^v${version}\\.[^]*set-up[^]*over IP protocol 115[^]*The demo passed`));
  });

  test('from the Debian package, whose unit and man page are sound', { timeout: 300_000 }, async () => {
    const root = lab.path('deb');
    await sh(`scripts/build-deb.sh ${lab.folder}; dpkg-deb -x ${lab.folder}/*.deb ${root}`);
    const unit = readFileSync(`${root}/lib/systemd/system/framewire.service`, 'utf8').replaceAll(
      '=/usr/bin/',
      `=${root}/usr/bin/`,
    );
    const file = lab.write('framewire.service', unit);
    const env = { MANPATH: `${root}/usr/share/man` };
    expect(
      await sh(`chmod 644 ${file}; systemd-analyze verify ${file} 2>&1; man --warnings framewire 2>&1 >/dev/null`, env),
    ).toBe('');
    await sh(`systemd-analyze security --offline=true --threshold=25 ${file}`);
    expect(
      await sh(
        `cd /; ${root}/usr/bin/framewire check --config ${root}/etc/framewire/framewire.yaml; ${root}/usr/bin/framewire demo`,
      ),
    ).toContain('The demo passed');
  });
});
