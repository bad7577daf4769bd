/**
 * The daemon's side of `framewire doctor`. It samples the counters in the background, and on request runs every check
 * of the gateway. Call it from inside `platform.run`. The checks of the host are apart, in host-checks.ts, since they
 * also run without a daemon.
 */
import type { Change } from '../../config/plan.js';
import type { CounterTable } from '../../dataplane/counters.js';
import type { Gateway } from '../../gateway/gateway.js';
import type { Kind } from '../../gateway/model/reasons.js';
import type { Timer } from '../../time/timers.js';
import type { BusyTargets } from '../ping/probes.js';
import { checkCallers } from './caller-checks.js';
import { CounterHistory } from './counter-history.js';
import { checkDrops, explainedReasons } from './drop-checks.js';
import type { Evidence } from './evidence.js';
import { checkFastPath } from './fast-path-checks.js';
import { abridged, type Finding } from './finding.js';
import { FragmentCheck } from './fragment-check.js';
import { checkHubs } from './hub-checks.js';
import { checkStates } from './state-checks.js';
import { checkTelnet } from './telnet-checks.js';
import { checkTraffic } from './traffic-checks.js';

const sampleInterval = 5000;
/** A large table is sampled in slices, between which LMI and control messages have their turn. */
const slice = { rows: 2048, pause: 250 };

export class Doctor implements Evidence {
  readonly histories: Record<CounterTable, CounterHistory>;

  private readonly fragments: FragmentCheck;
  private readonly timer: Timer;
  private nextRow = 0;

  constructor(
    readonly gateway: Gateway,
    busy: BusyTargets,
  ) {
    const history = (table: CounterTable) => new CounterHistory(gateway, table, explainedReasons(table));
    this.histories = {
      port: history('port'),
      path: history('path'),
      circuit: history('circuit'),
      network: history('network'),
    };
    this.fragments = new FragmentCheck(gateway, busy);
    this.timer = gateway.platform.timers.create(() => this.sampleSlice());
    this.timer.start(sampleInterval);
  }

  stop(): void {
    this.timer.stop();
  }

  /** With `pings`, the answer takes as long as the test for lost fragments. Without, `done` is called at once. */
  examine(pings: boolean, done: (findings: Finding[]) => void): void {
    const finish = (ofFragments: Finding[]) => done(abridged(this.allFindings(ofFragments)));
    if (pings) this.fragments.run(finish);
    else finish(this.fragments.skip());
  }

  reloaded(changes: readonly Change[]): void {
    const { gateway, histories } = this;
    // A new or changed circuit may be the DLCI, VLAN, session or label that its port or the network did not know.
    const ports = new Set<string>();
    for (const { kind, name, action } of changes) {
      if (kind === 'settings' || action === 'remove') continue;
      if (action !== 'add') this.forget(kind, name);
      const circuits =
        kind === 'vpls'
          ? gateway.config?.vpls.get(name)?.sites.flatMap((site) => site.circuits)
          : kind === 'pseudowire' && [gateway.config?.pseudowires.get(name)];
      for (const circuit of circuits || []) if (circuit) ports.add(circuit.port);
      // The old connection repeats its StopCCN for a while, through a socket that the reload may have closed.
      const restarted = kind === 'peer' && action === 'restart' && gateway.peers.get(name);
      if (restarted) histories.path.mute(restarted.row);
    }
    for (const { name, row } of gateway.ports.values()) if (ports.has(name)) histories.port.forget(row);
    if (ports.size > 0 || changes.some(({ kind }) => kind === 'peer')) histories.network.forget(0);
  }

  /** Something was changed or reset, so what its counters say is out of date. A fault that remains is counted anew. */
  forget(kind: Kind, name: string): void {
    const { gateway, histories } = this;
    switch (kind) {
      case 'port': {
        const port = gateway.ports.get(name);
        if (!port) return;
        histories.port.forget(port.row);
        return gateway.fanOut.toEach(port.attachments, ({ rowInUse }) => histories.circuit.forget(rowInUse));
      }
      case 'peer': {
        const peer = gateway.peers.get(name);
        if (!peer) return;
        histories.path.forget(peer.row);
        return gateway.fanOut.toEach(peer.circuits, (_, row) => histories.circuit.forget(row));
      }
      case 'pseudowire':
        for (const row of gateway.pseudowires.get(name)?.dropRows ?? []) histories.circuit.forget(row);
        return;
      case 'vpls':
      case 'bgp':
        // No finding rests on their counters.
        return;
    }
  }

  /** After a restart: the inherited counters do not say when they grew, so none of that counts as recent. */
  forgetAll(): void {
    for (const history of Object.values(this.histories)) history.forgetAll();
  }

  private *allFindings(ofFragments: Finding[]): Generator<Finding> {
    for (const history of Object.values(this.histories)) history.sample();
    yield* checkStates(this.gateway);
    yield* checkHubs(this.gateway);
    yield* checkTelnet(this.gateway);
    yield* checkFastPath(this.gateway);
    yield* checkCallers(this.gateway);
    yield* checkTraffic(this);
    yield* checkDrops(this);
    yield* ofFragments;
  }

  private sampleSlice(): void {
    const histories = Object.values(this.histories);
    for (const history of histories) history.sample(this.nextRow, slice.rows);
    this.nextRow += slice.rows;
    if (histories.every(({ extent }) => extent <= this.nextRow)) this.nextRow = 0;
    this.timer.start(this.nextRow === 0 ? sampleInterval : slice.pause);
  }
}
