/** The metrics of the process itself. */
import { collectDefaultMetrics, Counter, Gauge, Registry } from 'prom-client';
import type { Daemon } from '../daemon.js';
import { version } from '../version.js';

export function daemonMetrics(daemon: Daemon): Registry {
  // Of the library's own metrics only those of the process are kept, since the rest differ between versions of Node.
  const defaults = new Registry();
  collectDefaultMetrics({ register: defaults, prefix: 'framewire_', eventLoopMonitoringPrecision: 60_000 });
  const registry = new Registry();
  for (const name of ['cpu_seconds_total', 'start_time_seconds', 'resident_memory_bytes', 'open_fds', 'max_fds']) {
    const metric = defaults.getSingleMetric(`framewire_process_${name}`);
    if (metric) registry.registerMetric(metric);
  }

  const registers = [registry];
  const build = { name: 'framewire_build_info', help: 'The version, as a label.', labelNames: ['version'], registers };
  new Gauge(build).set({ version }, 1);
  new Gauge({
    name: 'framewire_config_last_reload_successful',
    help: 'Whether the last reload was applied.',
    registers,
    collect() {
      this.set(daemon.reloader.lastSucceeded ? 1 : 0);
    },
  });
  new Counter({
    name: 'framewire_internal_errors_total',
    help: 'Bugs that were caught and logged.',
    registers,
    collect() {
      this.reset();
      this.inc(daemon.internalErrors);
    },
  });
  new Counter({
    name: 'framewire_log_dropped_lines_total',
    help: 'Log lines that were left out.',
    labelNames: ['reason'],
    registers,
    collect() {
      this.reset();
      for (const [reason, lines] of Object.entries(daemon.log.dropped)) this.inc({ reason }, lines);
    },
  });
  return registry;
}
