/** Each way of installing framewire gives a command that works, on each supported version of Node. */
import { copyFileSync, existsSync, mkdirSync, readdirSync, readFileSync } from 'node:fs';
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

  /** Installs into a new prefix with that version of Node, and runs the demo. Returns the package's folder. */
  async function installAndRun(version: string, name: string, options: string) {
    const runtime = lab.path(`node${version}`);
    const node = `${runtime}/node_modules/node-linux-${process.arch}`;
    if (!existsSync(node))
      await sh(`npm install --silent --prefer-offline --prefix ${runtime} node-linux-${process.arch}@${version}`);
    const prefix = lab.path(name);
    const output = await sh(
      `export PATH=${node}/bin:/usr/lib/ccache:$PATH npm_config_nodedir=${node}
      mkdir ${prefix}; cd ${prefix}; npm install --prefer-offline --prefix ${prefix} ${options} >&2
      PATH=${prefix}/bin:${prefix}/node_modules/.bin:$PATH; node --version; framewire interop --list; framewire demo`,
    );
    expect(output).toMatch(new RegExp(`^v${version}\\.[^]*set-up[^]*over IP protocol 115[^]*The demo passed`));
    return join(prefix, options.includes('--global') ? 'lib' : '', 'node_modules/framewire');
  }
  const wasCompiledIn = (folder: string) => existsSync(join(folder, 'build/Makefile'));
  const slow = { timeout: 600_000 };

  test.each(['20.19', '22', '24'])('on Node %s, a packed release runs its prebuilt addon', slow, async (version) => {
    const folder = await installAndRun(version, `pack${version}`, `--global ${lab.path('framewire.tgz')}`);
    expect(wasCompiledIn(folder)).toBe(false);
  });

  // The tests that compile the addon share one version of Node, so that ccache can answer all but the first.
  test('a packed release compiles the addon if the prebuilt one does not load', slow, async () => {
    await sh(`cd ${lab.folder}; tar -xzf framewire.tgz
      echo 'for another machine' >package/build/Release/framewire.node; tar -czf foreign.tgz package`);
    expect(wasCompiledIn(await installAndRun('24', 'foreign', `--global ${lab.path('foreign.tgz')}`))).toBe(true);
  });

  test.each(['--global', '--no-global'])(
    'from git with %s, the addon is compiled only in the clone',
    slow,
    async (where) => {
      const folder = await installAndRun('24', `git${where}`, `${where} git+file://${lab.path('clone')}`);
      expect(wasCompiledIn(folder)).toBe(false);
    },
  );

  test.each(['12', '18'])('Node %s is refused in one sentence', slow, async (version) => {
    const runtime = lab.path(`node${version}`);
    await sh(`npm install --silent --prefer-offline --prefix ${runtime} node-linux-${process.arch}@${version}`);
    const program = lab.start([`${runtime}/node_modules/node-linux-${process.arch}/bin/node`, 'bin/framewire.js']);
    expect(await program.exited).toBe(1);
    expect(program.output).toMatch(new RegExp(`^framewire needs Node 20\\.19 .* is Node ${version}\\..*\\n$`));
  });

  test('from the Debian package, whose unit, links and man page are sound', { timeout: 300_000 }, async () => {
    const root = lab.path('deb');
    await sh(`scripts/build-deb.sh ${lab.folder}; dpkg-deb -x ${lab.folder}/*.deb ${root}`);
    expect(await sh(`dpkg-deb --field ${lab.folder}/*.deb Depends`)).toContain('nodejs (>= 20.19)');
    const manual = `${root}/usr/share/doc/framewire`;
    const links = readdirSync(manual)
      .filter((name) => name.endsWith('.md'))
      .flatMap((page) => readFileSync(join(manual, page), 'utf8').match(/(?<=]\()(?!http)[^)#]+/g) ?? []);
    expect(links).toContain('install.md');
    expect(links.filter((target) => !existsSync(join(manual, target)))).toEqual([]);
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
      await sh(`cp -r ${root}/usr/share/framewire/drop-ins ${file}.d; systemd-analyze verify ${file} 2>&1`, env),
    ).toBe('');
    expect(
      await sh(
        `cd /; ${root}/usr/bin/framewire check --config ${root}/etc/framewire/framewire.yaml; ${root}/usr/bin/framewire demo`,
      ),
    ).toContain('The demo passed');
  });
});
