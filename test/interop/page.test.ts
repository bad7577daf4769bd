/** Drives the status page of a real daemon in Chromium. */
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

    await working.locator('summary').click();
    await until(
      async () =>
        /Sent\s+[1-9][^]*Drops[^]*Last changes[^]*\d\d:\d\d\s+up/.test(await working.locator('.details').innerText()),
      'the counters and changes',
    );

    // A peer that never answers takes many pseudowires down, and they share one row.
    config.peers.dead = { address: '192.0.2.99', description: markup };
    for (let dlci = 600; dlci < 750; dlci++)
      config.pseudowires[`branch${dlci}`] = { port: 'serial0', dlci, peer: 'dead', id: dlci + 1000 };
    config.pseudowires.pvc.description = 'Leeds Office';
    await pe1.reload(config);
    const lists = (count: number) =>
      until(async () => (await page.locator('article').count()) === count, `${count} circuits`);
    const group = page.locator('#causes li', { hasText: '150 pseudowires down: peer-down' });
    await group.waitFor();
    await lists(2);
    expect(await page.innerText('#summary')).toBe('1 of 152 pseudowires is up');
    await group.locator('button').click();
    await lists(100);
    expect([await page.innerText('#more'), await page.locator('img').count(), trouble]).toEqual([
      '50 more are not shown. Use the filter.',
      0,
      [],
    ]);
    await page.setViewportSize({ width: 360, height: 700 });
    expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(360);

    const matches = {
      'lEEDS off': 1,
      UP: 1,
      down: 151,
      'not-provisioned': 1,
      '192.0.2.99': 150,
      1600: 1,
      'ID 7': 1,
      'dlci 1600': 0,
      'down far': 1,
    };
    for (const [filter, count] of Object.entries(matches))
      expect((await pe1.api(`/page.json?filter=${encodeURIComponent(filter)}`)).matching, filter).toBe(count);
    await page.fill('#filter', 'PVC');
    await lists(1);
    await pe1.program.stop();
    await until(async () => (await page.innerText('#summary')).includes('does not answer'), 'the page to notice');
  });
});
