import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { namespaces, until } from '../support/lab.js';
import { describeWith, tool } from '../support/needs.js';
import { startPair } from '../support/pair.js';
import { addLoopedLan } from '../support/vpls.js';

describeWith([...namespaces, tool('prometheus'), tool('promtool', 'prometheus'), tool('curl')], 'Prometheus', () => {
  test('the alert rules pass their tests', () => {
    const { status, stdout, stderr } = spawnSync('promtool', ['test', 'rules', 'test/deploy/alerts.test.yaml'], {
      encoding: 'utf8',
    });
    expect(status, stdout + stderr).toBe(0);
  });

  test('accepts the metrics, and answers every query of the dashboard from them', async () => {
    const { a, lab, pe1, crosses } = await startPair();
    const config = parse(readFileSync(pe1.file, 'utf8'));
    config.pseudowires.lost = {
      port: 'serial0',
      dlci: 500,
      peer: 'far',
      id: 500,
      bfd: true,
      backup: { peer: 'far', id: 501 },
    };
    await addLoopedLan(a, config);
    await pe1.reload(config);
    await crosses();
    expect(await a.run(['sh', '-c', 'curl -s --noproxy "*" 127.0.0.1:9915/metrics | promtool check metrics'])).toEqual({
      code: 0,
      stdout: '',
      stderr: '',
    });

    const documented = readFileSync('docs/metrics.md', 'utf8');
    const names = new Set([...(await pe1.metrics()).keys()].map((series) => series.split('{')[0]));
    const generic = (name: string) =>
      name.replace(/^framewire_(port|peer|pseudowire|(vpls|bgp)(?=_(up|down|failures)))_/, 'framewire_KIND_');
    expect(
      [...names].filter((name) => ![name, generic(name)].some((each) => documented.includes(`\`${each}\``))),
    ).toEqual([]);
    const alerted = readFileSync('deploy/prometheus/alerts.yaml', 'utf8').match(/framewire_\w+/g)!;
    expect(alerted.filter((name) => ![...names].some((each) => generic(each) === generic(name)))).toEqual([]);

    const scrape = {
      job_name: 'framewire',
      scrape_interval: '300ms',
      static_configs: [{ targets: ['127.0.0.1:9915'] }],
    };
    const file = lab.write('prometheus.json', JSON.stringify({ scrape_configs: [scrape] }));
    a.start([
      'prometheus',
      `--config.file=${file}`,
      `--storage.tsdb.path=${lab.path('data')}`,
      '--web.listen-address=127.0.0.1:9090',
    ]);
    const query = async (expression: string) => {
      const { stdout } = await a.run([
        'curl',
        '-s',
        '--noproxy',
        '*',
        '--data-urlencode',
        `query=${expression}`,
        '127.0.0.1:9090/api/v1/query',
      ]);
      return JSON.parse(stdout).data.result;
    };
    const [sent] = await until(
      async () =>
        (await query('count_over_time(up[1m]) > 2')).length > 0
          ? query('framewire_pseudowire_sent_frames_total{pseudowire="pvc"}')
          : undefined,
      'scrapes',
      60_000,
    );
    expect(sent.value[1]).toBe('5');
    const { panels } = JSON.parse(readFileSync('deploy/grafana/dashboard.json', 'utf8'));
    for (const { expr } of panels.flatMap((panel: any) => panel.targets)) {
      expect(await query(expr.replaceAll('$instance', '.*').replaceAll('$__rate_interval', '1m')), expr).not.toEqual(
        [],
      );
    }
  });
});
