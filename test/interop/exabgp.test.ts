import { existsSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { Daemon } from '../support/daemon.js';
import { hex } from '../support/hex.js';
import { Lab, namespaces, until } from '../support/lab.js';
import { ethernet, hostBehind, Station } from '../support/lan.js';
import { describeWith, tool } from '../support/needs.js';
import { reachesSites, vplsConfig } from '../support/vpls.js';

describeWith([...namespaces, tool('exabgp')], 'ExaBGP', () => {
  test.each([65000, 4_200_000_000])(
    'from AS %i announces a site, gets frames under its label, and decodes our routes',
    async (as) => {
      const lab = Lab.forTest();
      const [a, b] = await lab.pair();
      const station = await Station.on(await hostBehind(a, 'lan'));
      const blue = {
        'route-distinguisher': '192.0.2.1:100',
        'route-target': '65000:100',
        've-id': 3,
        ports: ['lan'],
        'control-word': true,
      };
      const daemon = await Daemon.start(a, vplsConfig(1, 2, ['lan'], { blue }, { as, passive: true }));
      const log = lab.path('routes.json');
      const config = `process log { run /bin/sh ${lab.write('log.sh', `cat > ${log}; true`)}; encoder json; }
      neighbor 192.0.2.1 {
        router-id 192.0.2.2; local-address 192.0.2.2; local-as ${as}; peer-as 65000;
        family { l2vpn vpls; }
        api { processes [ log ]; receive { parsed; update; } }
        l2vpn { vpls site { endpoint 12; base 10702; offset 1; size 8; rd 192.0.2.2:100; next-hop 192.0.2.2; origin igp;
          extended-community [ target:65000:100 l2info:19:2:1500:111 ]; } }
      }`.replace(/([{};])\s*/g, '$1\n');
      const env = { exabgp_daemon_user: 'root', exabgp_daemon_drop: 'false', exabgp_api_cli: 'false' };
      const exabgp = b.start(['exabgp', lab.write('exabgp.conf', config)], { env });
      lab.defer(() => exabgp.stop());
      await reachesSites(daemon, 'blue', 12).catch((error) =>
        Promise.reject(new Error(exabgp.output, { cause: error })),
      );

      const updates = await until(() => {
        const lines = existsSync(log) ? readFileSync(log, 'utf8').split('\n').slice(0, -1) : [];
        const found = lines
          .map((line) => JSON.parse(line).neighbor?.message?.update)
          .filter((update) => update?.announce);
        return found.length === 2 && found;
      }, 'our two routes');
      const routes = (updates as any[]).map(({ announce }) => announce['l2vpn vpls']['192.0.2.1'][0]);
      const { labelBlocks } = await daemon.api('/v1/vpls/blue');
      expect(routes).toEqual(
        [1, 9].map((offset, index) => ({
          rd: '192.0.2.1:100',
          endpoint: 3,
          base: labelBlocks[index].labelBase,
          offset,
          size: 8,
        })),
      );
      const { attribute } = (updates as any[])[0];
      expect(attribute['extended-community'].map(({ string }: any) => string)).toEqual([
        'target:65000:100',
        'l2info:19:2:1500:0',
      ]);
      expect(attribute).toMatchObject(
        as === 65000 ? { origin: 'igp', 'local-preference': 100 } : { 'as-path': [65000] },
      );

      const socket = await b.udp('192.0.2.2', 6635);
      const packets: string[] = [];
      socket.on('message', (bytes) => packets.push(bytes.toString('hex')));
      const labelled = (label: number, frame: string) => `${label.toString(16).padStart(5, '0')}1ff00000000${frame}`;
      station.send(ethernet(2, 1));
      expect(await until(() => packets[0], 'the frame')).toBe(labelled(10702 + 3 - 1, ethernet(2, 1)));
      socket.send(hex(labelled(routes[1].base + 12 - 9, ethernet(1, 2))), 6635, '192.0.2.1');
      await station.expects(ethernet(1, 2));
      await exabgp.stop();
      await daemon.reaches('vpls', 'blue', 'bgp-down');
    },
  );
});
