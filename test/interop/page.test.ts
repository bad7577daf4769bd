import { chromium } from 'playwright-core';
import { expect, test } from 'vitest';
import { usualConfig } from '../support/daemon.js';
import { namespaces, until } from '../support/lab.js';
import { describeWith, tool } from '../support/needs.js';
import { payload, startPair } from '../support/pair.js';
import { frame } from '../support/router.js';
import { addLoopedLan, strangersKeepalive } from '../support/vpls.js';

const markup = '<img src=x onerror=alert(1)>';

describeWith([...namespaces, tool('chromium')], 'the status page', () => {
  test("draws each circuit with its state, reason and rate, and a peer's markup as text", async () => {
    const { a, lab, left, right, pe1, up } = await startPair((end) =>
      end === 2 ? { node: { hostname: markup } } : {},
    );
    const config = usualConfig(1);
    config.pseudowires.lost = { port: 'serial0', dlci: 500, peer: 'far', id: 500 };
    config.pseudowires.pvc.backup = { peer: 'far', id: 8 };
    const station = await addLoopedLan(a, config);
    await pe1.reload(config);
    station.send(strangersKeepalive);
    await up();
    let tick = 0;
    const traffic = setInterval(
      () => (left.send(frame(102, payload(100 + (tick++ % 90) * 10))), right.send(frame(201, 'x'))),
      20,
    );
    lab.defer(() => clearInterval(traffic));

    // The browser runs inside the namespace, from which nothing else can be reached.
    const launcher = lab.write('chromium', `#!/bin/sh\nexec ${a.enter(['chromium']).join(' ')} "$@"\n`);
    a.sh(`chmod +x ${launcher}`);
    const browser = await chromium.launch({ executablePath: launcher, args: ['--no-proxy-server'] });
    lab.defer(() => browser.close());
    const page = await browser.newPage({ viewport: { width: 1100, height: 680 } });
    const trouble: string[] = [];
    page.on('pageerror', (error) => trouble.push(error.message));
    page.on('console', (message) => trouble.push(message.text()));
    page.on('request', (request) => request.url().startsWith('http://127.0.0.1:9915/') || trouble.push(request.url()));
    await page.goto('http://127.0.0.1:9915/');

    const [lost, working] = [0, 1].map((index) => page.locator('article').nth(index));
    await until(
      async () => (await working.locator('polyline.sent').getAttribute('points'))!.split(' ').length > 2,
      'the plot',
    );
    expect(await lost.innerText()).toMatch(/lost\s+down: not-provisioned[^]*no pseudowire has the ID 500/);
    expect(await working.innerText()).toMatch(/serial0[^]*DLCI 102[^]*pvc\s+up[^]*→ [1-9][\d.]* kbit\/s/);
    expect(await working.innerText()).toMatch(/primary in use[^]*backup\s+down: not-provisioned/);
    expect([await working.locator('.far small').innerText(), await page.locator('img').count(), trouble]).toEqual([
      `192.0.2.2, ${markup}`,
      0,
      [],
    ]);
    expect(await page.innerText('#lists')).toMatch(
      /blue\s+down: bgp-down[^]*reflector\s+down: no-answer[^]*one\s+new\s+00:00:1d:00:00:09/,
    );
    if (process.env.FRAMEWIRE_SCREENSHOT) await page.screenshot({ path: process.env.FRAMEWIRE_SCREENSHOT });

    await page.fill('#filter', 'pvc');
    await until(async () => (await page.locator('article').count()) === 1, 'the filter');
    await pe1.program.stop();
    await until(async () => (await page.innerText('#summary')).includes('does not answer'), 'the page to notice');
  });
});
