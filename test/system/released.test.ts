/** Holds running daemons to the routes, JSON, doctor's checks and metrics of each release. See test/released. */
import { once } from 'node:events';
import { type IncomingMessage, request } from 'node:http';
import { text } from 'node:stream/consumers';
import { expect, test } from 'vitest';
import { jsonFacts, metricFacts } from '../released/facts.js';
import { expectReleasedFacts } from '../released/record.js';
import { nearConfig, Tour } from '../released/tour.js';
import { type Daemon, framewire } from '../support/daemon.js';
import { Lab, namespaces } from '../support/lab.js';
import { describeWith, tool } from '../support/needs.js';
import { strangersKeepalive } from '../support/vpls.js';

/** One element of each collection, on which the actions are tried. */
const subjects = { ports: 'serial', peers: 'l2tp', pseudowires: 'signalled', bgp: 'far', vpls: 'blue' };
const publicPaths = ['/', '/page.css', '/page.js', '/tables.js', '/page.json', '/metrics', '/healthz', '/readyz'];

/** Asks a daemon as a user would, and collects the facts about its answers. */
class Observer {
  readonly routes: string[] = [];
  readonly json: string[] = [];
  readonly checks: string[] = [];

  constructor(private readonly daemon: Daemon) {}

  note(source: string, value: unknown) {
    this.json.push(...jsonFacts(`${source}:`, value));
  }

  /** `route` is a method and a path. `situation` tells apart several answers to the same request. */
  async ask(route: string, { listener = 'socket', situation = '' } = {}) {
    const [method, path] = route.split(' ');
    const connection = listener === 'tcp' && (await this.daemon.host.connect('127.0.0.1', 9915));
    const place = connection
      ? { createConnection: () => connection }
      : { socketPath: this.daemon.socket, agent: false };
    const [response] = (await once(request({ ...place, method, path }).end(), 'response')) as [IncomingMessage];
    const type = response.headers['content-type']?.split(';')[0];
    const source = `${listener} ${route}${situation && ` (${situation})`}`;
    this.routes.push(`${source} ${response.statusCode} ${type}`);
    // Events and captures never end, so only JSON is read.
    if (type !== 'application/json') return void response.destroy();
    const answer = JSON.parse(await text(response));
    if (listener === 'socket' || !publicPaths.includes(path)) this.note(source.replace('socket ', ''), answer);
    return answer;
  }

  /** Runs a command with --json. */
  async run(source: string, command: string[]) {
    const { code, stdout } = await this.daemon.host.run([...command, '--json']);
    this.json.push(`${source}: exit status ${code}`);
    const answer = JSON.parse(stdout);
    this.note(source, answer);
    this.checks.push(...(answer.findings ?? []).map(({ check }: any) => check));
    return answer;
  }

  client(words: string) {
    return this.run(words, this.daemon.command(...words.split(' ')));
  }
}

async function observeScriptedPeer(tour: Tour, observer: Observer, lab: Lab) {
  const scenario = (name: string, steps: string) => lab.write(`${name}.yaml`, `{ title: t, rfc: r, ${steps} }`);
  const circuitErrors = `extra: [{ type: 34, value: "${'00'.repeat(26)}" }]`;
  const [known] = await Promise.all([
    tour.interop(
      '192.0.2.13',
      'set-up',
      scenario('failing', 'steps: [{ do: connect }, { expect: WEN, within: 10ms }]'),
      scenario('inapplicable', 'needs: [secret], steps: [{ do: connect }]'),
    ),
    // No peer has this address, which doctor reports.
    tour.interop('192.0.2.14', '--timeout', '0.5', 'set-up'),
  ]);
  observer.note('interop', known);
  // A session that stays up with the circuit errors of a WEN, for as long as it takes to ask.
  const steps = `steps: [{ do: connect }, { do: session }, { send: WEN, ${circuitErrors} }, { expect: CDN, within: 60s }]`;
  const reporting = tour.interop('192.0.2.13', scenario('circuit-errors', steps));
  await tour.shows('/v1/pseudowires/scripted', ({ session }) => session.remoteErrors);
  await observer.ask('GET /v1/pseudowires/scripted', { situation: 'after a WEN' });
  await tour.near.api('/v1/pseudowires/scripted/reset', 'POST');
  await reporting;
  await tour.near.reaches('peers', 'scripted', 'down');
}

async function observeState(observer: Observer) {
  const status = await observer.ask('GET /v1/status');
  for (const kind of Object.keys(subjects))
    for (const { name } of status[kind]) await observer.ask(`GET /v1/${kind}/${name}`);
  const lists = ['bgp', 'vpls', 'ldp', 'neighbors', 'diagnosis', 'log', 'events', 'vpls/blue/macs?limit=1'];
  const captures = ['ports/serial', 'peers/l2tp', 'pseudowires/signalled'].map((each) => `${each}/capture`);
  const sides = ['port', 'network'].map((side) => `pseudowires/signalled/capture?side=${side}`);
  for (const path of [...lists, ...captures, ...sides, 'ports/nothing', 'vpls/blue/macs?limit=-1', 'nothing'])
    await observer.ask(`GET /v1/${path}`);
  for (const path of publicPaths)
    for (const listener of ['socket', 'tcp']) await observer.ask(`GET ${path}`, { listener });
  for (const route of ['GET /v1/status', 'POST /v1/reload']) await observer.ask(route, { listener: 'tcp' });
  await observer.ask('HEAD /metrics');
  await observer.ask('GET /page.json?filter=local');

  const shown = ['port serial', 'peer l2tp', 'pseudowire signalled', 'bgp far', 'vpls blue', 'text-id', 'macs blue'];
  const commands = [...shown, 'vpls', 'bgp', 'ldp', 'neighbors'].map((words) => `show ${words}`);
  await Promise.all([...commands, 'status', 'doctor', 'log-level'].map((words) => observer.client(words)));
}

async function observeOfflineCommands(observer: Observer, { file, host: { lab } }: Daemon) {
  const invalid = lab.write('invalid.yaml', 'ports: { serial: { udq: {} } }');
  const ipHeader = (length: string, protocol: string) => `4500${length} 00000000 40${protocol}0000 c0000201 c0000202`;
  const packets = [
    'c8030014 00000001 00020003 80080000 00000006', // An L2TP Hello.
    `${ipHeader('001b', '73')} 00000011 0401 00`, // L2TP data.
    '0001 0308 007d 510100 53020304 570306b080', // An LMI status.
    '1861 03cc', // A frame.
    `${ipHeader('002e', '11')} 02860286 001a0000 0001000e c0000201 0000 02010004 00000001`, // An LDP KeepAlive.
    `${ipHeader('0022', '11')} c00019eb 000e0000 000101ff 0000`, // MPLS in UDP.
    `${ipHeader('003b', '06')} c00000b3 00000001 00000001 50180000 00000000 ${'ff'.repeat(16)} 0013 04`, // A BGP KEEPALIVE.
    strangersKeepalive,
  ];
  // A pcap file of raw IP, with one ICMP packet.
  const pcap = `a1b2c3d4 00020004 00000000 00000000 0000ffff 00000065 00000001 00000000 00000014 00000014 ${ipHeader('0014', '01')}`;
  const noDaemon = ['--socket', lab.path('absent.sock')];
  const commands = {
    'check (valid)': ['check', '--config', file],
    'check (invalid)': ['check', '--config', invalid],
    'doctor (no daemon)': ['doctor', '--config', invalid, ...noDaemon],
    'decode (hex)': ['decode', lab.write('packets.txt', packets.join('\n').replaceAll(' ', ''))],
    'decode (pcap)': ['decode', '--all', lab.write('packets.pcap', Buffer.from(pcap.replaceAll(' ', ''), 'hex'))],
    'interop --list': ['interop', '--list', 'set-up'],
  };
  await Promise.all(Object.entries(commands).map(([source, args]) => observer.run(source, [...framewire, ...args])));
}

async function observeChanges(observer: Observer, daemon: Daemon) {
  const config = nearConfig();
  config.log = { level: 'debug' };
  config.ports.stream.tcp.fcs = 32;
  config.peers.static.ttl = 10;
  config.pseudowires.added = { port: 'serial', dlci: 30, peer: 'l2tp', id: 30 };
  config.vpls.blue.ageing = 100;
  delete config.bgp.neighbors.silent;
  daemon.write(config);
  await observer.client('reload --dry-run');
  for (const dryRun of [true, false]) await observer.ask(`POST /v1/reload?dry-run=${dryRun}`);
  daemon.write({ ports: { serial: {} } });
  await observer.ask('POST /v1/reload', { situation: 'invalid' });
  await observer.client('reload');
  for (const level of ['warn', 'loud']) await observer.ask(`POST /v1/log?level=${level}`);
  await observer.ask('POST /v1/peers/l2tp/trace?on=false');
  // An action answers as the GET does, in a state that is about to change, so only the route is recorded.
  const actions = new Observer(daemon);
  for (const [kind, name] of Object.entries(subjects)) {
    for (const action of ['disable', 'enable', 'reset'])
      expect(await actions.ask(`POST /v1/${kind}/${name}/${action}`)).toMatchObject({
        name,
        changes: expect.any(Array),
      });
  }
  observer.routes.push(...actions.routes);
}

describeWith([...namespaces, tool('python3'), tool('nft', 'nftables')], 'the released interface', () => {
  test("keeps its routes, JSON fields, doctor's checks and metrics", async () => {
    const lab = Lab.forTest();
    const tour = await Tour.start(lab);
    const { near } = tour;
    const observer = new Observer(near);
    const monitor = near.host.start(near.command('monitor', '--json'));
    await monitor.printed(/Watching/);
    for (const peer of ['l2tp', 'ldp']) await observer.ask(`POST /v1/peers/${peer}/trace?on=true`);

    await tour.converge();
    await Promise.all([observeScriptedPeer(tour, observer, lab), observeOfflineCommands(observer, near)]);
    await observeState(observer);
    const metrics = [...metricFacts(await near.text('/metrics'))];
    await observeChanges(observer, near);

    // Events come in order, so once the VPLS is reported as disabled, all the events that are recorded have arrived.
    await monitor.printed(/^(?=.*"blue")(?=.*"disabled")/m);
    for (const line of monitor.stdout.split('\n').slice(0, -1)) {
      const event = JSON.parse(line);
      // What is said about AF_XDP, and when, depends on the kernel.
      if (event.name !== 'xdp') observer.note(`monitor (${event.event})`, event);
    }

    expectReleasedFacts('routes', observer.routes);
    expectReleasedFacts('json', observer.json);
    expectReleasedFacts('checks', observer.checks);
    expectReleasedFacts('metrics', metrics);
  });
});
